"""The process at the far end of `parallel.run_tasks`. Its imports are its start-up time."""

import os
import pickle
import socket
import threading
from queue import SimpleQueue

_LENGTH_SIZE = 8


def send(link: socket.socket, message: bytes) -> None:
    link.sendall(len(message).to_bytes(_LENGTH_SIZE) + message)


def receive(link: socket.socket) -> bytes:
    return _read(link, int.from_bytes(_read(link, _LENGTH_SIZE)))


def serve(descriptor: int) -> None:
    """Take a function, then apply it to each task that arrives."""
    link = socket.socket(fileno=descriptor)
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(link, inbox), daemon=True).start()
    function = pickle.loads(inbox.get())
    reply = b""
    while True:
        try:
            send(link, reply)
        except OSError:
            return
        task = inbox.get()
        try:
            reply = pickle.dumps((None, function(pickle.loads(task))), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            reply = pickle.dumps((error, None))


def _listen(link: socket.socket, inbox: SimpleQueue[bytes]) -> None:
    # The link closes however the caller ends, so a worker never outlives it, even in mid-task.
    try:
        while True:
            inbox.put(receive(link))
    finally:
        os._exit(0)


def _read(link: socket.socket, size: int) -> bytes:
    parts = []
    while size:
        # One call for the whole message: each return waits for the interpreter lock.
        parts.append(link.recv(size, socket.MSG_WAITALL))
        if not parts[-1]:
            raise EOFError
        size -= len(parts[-1])
    return b"".join(parts)
