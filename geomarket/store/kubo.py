"""A thin client of Kubo's RPC. It trusts no answer: every block is checked against its address."""

import base64
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar
from urllib.parse import urlencode

import httpx

from geomarket.errors import StoreError
from geomarket.nesting import parse_json
from geomarket.search.interfaces import MAX_BLOCK_SIZE
from geomarket.store.blocks import address_of, checked
from geomarket.store.disk import DiskFullError, usable
from geomarket.store.http import Poster, shown_url

_CID_HEADS = {"raw": bytes.fromhex("01551220"), "dag-json": bytes.fromhex("01a9021220")}
_PER_REQUEST = 64
_READERS = 4

Answer = TypeVar("Answer")


def cid_of(address: bytes, codec: str = "raw") -> str:
    return "b" + base64.b32encode(_CID_HEADS[codec] + address).decode().lower().rstrip("=")


class KuboStore:
    """A store on an IPFS node, reached through its RPC address."""

    kind = "kubo"
    has_peers = True

    def __init__(self, url: str) -> None:
        self._url = url
        self._poster = Poster(url, timeout=120)

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        return self._put(blocks, "raw", pin=True)

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        return _for_each(partial(self._get, {"offline": "true"}), addresses, _READERS)

    def has_many(self, addresses: Sequence[bytes]) -> list[bool]:
        def has(address: bytes) -> bool:
            status, _ = self._call("block/stat", {"arg": cid_of(address), "offline": "true"})
            if status not in (200, 500):
                raise self._refusal("look for a block", status)
            return status == 200

        return _for_each(has, addresses, _READERS)

    def ask_peers(self, addresses: Sequence[bytes], seconds: float) -> list[bytes | None]:
        return _for_each(partial(self._get, {"timeout": f"{seconds}s"}), addresses, len(addresses))

    def keep(self, addresses: Sequence[bytes]) -> None:
        for at in range(0, len(addresses), _PER_REQUEST):
            cids = [cid_of(address) for address in addresses[at : at + _PER_REQUEST]]
            status, _ = self._call("pin/add", {"arg": cids, "timeout": "60s"})
            if status != 200:
                raise self._refusal("pin a block", status)

    def release(self, addresses: Sequence[bytes]) -> None:
        self._unpin([cid_of(address) for address in addresses])

    def room(self) -> int | None:
        _, body = self._call("diag/sys", {})
        try:
            disk = parse_json(body or b"")["diskinfo"]
            return usable(int(disk["free_space"]), int(disk["total_space"]))
        except (ValueError, KeyError, TypeError, OverflowError):
            return None

    def share_of(self, holder: bytes) -> "KuboStore":
        return _KuboShare(self._url, holder)

    def _put(self, blocks: Sequence[bytes], codec: str, *, pin: bool) -> list[bytes]:
        addresses = [address_of(block) for block in blocks]
        options = {"cid-codec": codec, "mhtype": "sha2-256", "pin": str(pin).lower()}
        if codec != "raw":
            options["offline"] = "true"  # or pinning would ask peers for what it links to
        for at in range(0, len(blocks), _PER_REQUEST):
            status, body = self._call("block/put", options, blocks[at : at + _PER_REQUEST])
            # An error in mid-stream comes with status 200, so success is the full list of CIDs.
            if _keys(body) != [cid_of(a, codec) for a in addresses[at : at + _PER_REQUEST]]:
                refusal = self._refusal("store a block", status)
                raise DiskFullError(refusal.cause) if b"no space" in (body or b"") else refusal
        return addresses

    def _unpin(self, cids: Sequence[str]) -> None:
        for cid in cids:  # one at a time, as Kubo refuses all if one is not pinned
            status, body = self._call("pin/rm", {"arg": cid, "timeout": "60s"})
            if status != 200 and b"not pinned" not in (body or b""):
                raise self._refusal("unpin a block", status)

    def _get(self, options: Mapping[str, str], address: bytes) -> bytes | None:
        status, block = self._call("block/get", {"arg": cid_of(address), **options})
        if status not in (200, 500):
            raise self._refusal("read a block", status)
        return None if block is None else checked(block, address)

    def _call(
        self, route: str, options: Mapping[str, object], blocks: Sequence[bytes] = ()
    ) -> tuple[int, bytes | None]:
        body, media_type = b"", "application/octet-stream"
        if blocks:
            form = httpx.Request("POST", "/", files=[("data", block) for block in blocks])
            body, media_type = form.read(), form.headers["content-type"]
        path = f"/api/v0/{route}?{urlencode(options, doseq=True)}"
        try:
            return self._poster.post(path, body, media_type, MAX_BLOCK_SIZE)
        except OSError as error:
            raise StoreError(
                f"cannot reach Kubo at {shown_url(self._url)} ({type(error).__name__}): "
                "start it, and try again"
            ) from None

    def _refusal(self, task: str, status: int) -> StoreError:
        return StoreError(
            f"Kubo at {shown_url(self._url)} did not {task} (HTTP {status}): "
            "check that this is its RPC address, and that its disk has room"
        )


class _KuboShare(KuboStore):
    """One holder's blocks. Kubo has one pin for a block, so a holder pins its own link to it."""

    def __init__(self, url: str, holder: bytes) -> None:
        super().__init__(url)
        self._holder = holder

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        addresses = self._put(blocks, "raw", pin=False)
        self.keep(addresses)
        return addresses

    def has_many(self, addresses: Sequence[bytes]) -> list[bool]:
        links = super().has_many([address_of(self._link(address)) for address in addresses])
        return [all(pair) for pair in zip(links, super().has_many(addresses), strict=True)]

    def keep(self, addresses: Sequence[bytes]) -> None:
        self._put([self._link(address) for address in addresses], "dag-json", pin=True)

    def release(self, addresses: Sequence[bytes]) -> None:
        links = [cid_of(address_of(self._link(address)), "dag-json") for address in addresses]
        self._unpin(links)
        # The blocks are left to Kubo's collector. `block/rm` looks for pins by CID but deletes by
        # hash, so it would delete what is pinned under another codec, if a manifest named that.
        for at in range(0, len(links), _PER_REQUEST):
            self._call("block/rm", {"arg": links[at : at + _PER_REQUEST], "force": "true"})

    def _link(self, address: bytes) -> bytes:
        link = {"block": {"/": cid_of(address)}, "holder": self._holder.hex(), "version": 1}
        return json.dumps(link, separators=(",", ":")).encode()


def _for_each(
    ask: Callable[[bytes], Answer], addresses: Sequence[bytes], threads: int
) -> list[Answer]:
    if len(addresses) < 2:
        return [ask(address) for address in addresses]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(ask, addresses))


def _keys(lines: bytes | None) -> list[str]:
    try:
        return [parse_json(line)["Key"] for line in (lines or b"").splitlines()]
    except (ValueError, KeyError, TypeError):
        return []
