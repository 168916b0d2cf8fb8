"""A thin client of Kubo's RPC. It trusts no answer: every block is checked against its address."""

import base64
import binascii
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
from geomarket.store.http import Poster, shown_url

_RAW_SHA256_CID = bytes.fromhex("01551220")
_PER_REQUEST = 64
_READERS = 4

Answer = TypeVar("Answer")


def cid_of(address: bytes) -> str:
    return "b" + base64.b32encode(_RAW_SHA256_CID + address).decode().lower().rstrip("=")


def address_in(cid: str) -> bytes | None:
    """None unless it is the CID of a raw block under SHA-256, in base 32."""
    try:
        address = base64.b32decode(cid[1:].upper() + "======")[len(_RAW_SHA256_CID) :]
    except (binascii.Error, ValueError):
        return None
    return address if len(address) == 32 and cid_of(address) == cid else None


class KuboStore:
    """A store on an IPFS node, reached through its RPC address."""

    kind = "kubo"
    has_peers = True

    def __init__(self, url: str) -> None:
        self._url = url
        self._poster = Poster(url, timeout=120)

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        addresses = [address_of(block) for block in blocks]
        options = {"cid-codec": "raw", "mhtype": "sha2-256", "pin": "true"}
        for at in range(0, len(blocks), _PER_REQUEST):
            status, body = self._call("block/put", options, blocks[at : at + _PER_REQUEST])
            # An error in mid-stream comes with status 200, so success is the full list of CIDs.
            if _keys(body) != [cid_of(a) for a in addresses[at : at + _PER_REQUEST]]:
                raise self._refusal("store a block", status)
        return addresses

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
        for address in addresses:  # one at a time, as Kubo refuses all if one is not pinned
            status, body = self._call("pin/rm", {"arg": cid_of(address), "timeout": "60s"})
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
