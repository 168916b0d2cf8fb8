"""Servers that stand between two parties, pass on what they say, and inject one fault."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from geomarket.local.processes import free_port


class Relay:
    def __init__(self, target):
        self._client = httpx.Client(base_url=target, trust_env=False, verify=False, timeout=120)
        relay = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                reply = relay.carry(self.command, self.path, body)
                self.send_response(reply.status_code)
                for name, value in reply.headers.items():
                    if name not in ("content-length", "transfer-encoding", "date", "server"):
                        self.send_header(name, value)
                self.send_header("content-length", str(len(reply.content)))
                self.end_headers()
                self.wfile.write(reply.content)

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def carry(self, method, path, body):
        headers = {"content-type": "application/json"}
        try:
            return self._client.request(method, path, content=body, headers=headers)
        except httpx.TransportError:
            return httpx.Response(502)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._client.close()


class LaggingNode(Relay):
    """While `stuck_at` is a block's number, it knows of no later block."""

    stuck_at = None

    def carry(self, method, path, body):
        if (block := self.stuck_at) is not None:
            request = json.loads(body)
            if isinstance(request, dict) and request["method"] == "eth_blockNumber":
                answer = {"jsonrpc": "2.0", "id": request["id"], "result": hex(block)}
                return httpx.Response(200, json=answer)
            body = body.replace(b'"latest"', b'"%#x"' % block)
        return super().carry(method, path, body)


class FrontDoor(Relay):
    """Stands before the issuer that serves on `port`, and notes its refusals."""

    def __init__(self):
        self.port, self.refusals, self.after_refusal = free_port(), [], lambda: None
        self.blocked = {}
        """By route, the status that is given in place of the issuer's answer."""
        super().__init__(f"http://127.0.0.1:{self.port}")

    def carry(self, method, path, body):
        if status := self.blocked.get(path.removeprefix("/v1/")):
            return httpx.Response(status)
        reply = super().carry(method, path, body)
        if reply.is_client_error and reply.status_code != 404:
            self.refusals.append(reply.json()["error"])
            self.after_refusal()
        return reply

    def serve(self, issuer, kind):
        service = issuer.start(kind, "serve", "--port", self.port)
        return service.until(lambda: "Serving" in service.said)
