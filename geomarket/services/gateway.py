"""Serves an issuer's blocks as a trustless IPFS gateway: https://specs.ipfs.tech/http-gateways/."""

import base64
from collections.abc import Callable
from contextlib import suppress

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from geomarket.party.issuer_links import Refusal

CORS = {
    "access-control-allow-origin": "*",
    "access-control-allow-methods": "GET, HEAD, OPTIONS",
    "access-control-allow-headers": "*",
    "access-control-expose-headers": "*",
}
"""Blocks are public, so any page may read them."""

_TYPES = {"raw": "application/vnd.ipld.raw", "car": "application/vnd.ipld.car"}
_CAR_PARAMETERS = "; version=1; order=dfs; dups=n"
_PROBE = bytes.fromhex("01550000")
"""bafkqaaa, the empty block, which clients ask for to see whether this is a gateway."""
_RAW_SHA256 = bytes.fromhex("01551220")
_BASE_58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
_LONGEST_CID = 256


def answer(request: Request, name: str, read: Callable[[bytes], bytes | None]) -> Response:
    """Answers a GET or HEAD of /ipfs/`name`. `read` gives a kept block by its address."""
    form, cid = _form_wanted(request), _parse_cid(name)
    if form is None:
        return _refusal(400, "only blocks and CARs are served: add ?format=raw or ?format=car")
    if cid is None:
        return _refusal(400, "the path is not one CID")
    block = b"" if cid == _PROBE else None
    if cid[:-32] == _RAW_SHA256:
        block = read(cid[-32:])
    if block is None:
        status = 412 if "only-if-cached" in request.headers.get("cache-control", "") else 404
        return _refusal(status, "this issuer does not keep that block", Refusal.NO_SUCH_BLOCK)
    headers = {
        "cache-control": "public, max-age=29030400, immutable",
        "content-disposition": f'attachment; filename="{name}.{"bin" if form == "raw" else form}"',
        "etag": f'"{name}.{form}"',
        "vary": "accept",
        "x-content-type-options": "nosniff",
        "x-ipfs-path": f"/ipfs/{name}",
    }
    if "format" not in request.query_params:
        headers["content-location"] = f"{name}?format={form}"
    if headers["etag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if form == "raw":
        return Response(block, media_type=_TYPES[form], headers=headers)
    return Response(_car(cid, block), media_type=_TYPES[form] + _CAR_PARAMETERS, headers=headers)


def _form_wanted(request: Request) -> str | None:
    if form := request.query_params.get("format"):
        return form if form in _TYPES else None
    accepted = request.headers.get("accept", "").lower()
    forms = [form for form, media_type in _TYPES.items() if media_type in accepted]
    return min(forms, key=lambda form: accepted.index(_TYPES[form]), default=None)


def _parse_cid(name: str) -> bytes | None:
    """The bytes of a CID in base 16, 32, 36 or 58."""
    if not (name.isascii() and name.isalnum() and len(name) <= _LONGEST_CID):
        return None
    is_version_0 = name.startswith("Qm") and len(name) == 46
    base, digits = ("z", name) if is_version_0 else (name[0], name[1:])
    cid, number = b"", 0
    with suppress(ValueError):
        if base in "bB":
            cid = base64.b32decode(digits.upper() + "=" * (-len(digits) % 8))
        elif base in "fFkK":
            number = int(digits, 16 if base in "fF" else 36)
        elif base == "z":
            number = sum(_BASE_58.index(digit) * 58**at for at, digit in enumerate(digits[::-1]))
    cid = cid or number.to_bytes(-(-number.bit_length() // 8))
    return cid if len(cid) >= len(_PROBE) and (cid[0] == 1 or is_version_0) else None


def _car(cid: bytes, block: bytes) -> bytes:
    """A raw block links to nothing, so its CAR is the same for every scope and range."""
    link = b"\0" + cid
    length = bytes([0x40 + len(link)] if len(link) < 24 else [0x58, len(link)])
    # {"roots": [cid], "version": 1} in DAG-CBOR
    header = b"\xa2\x65roots\x81\xd8\x2a" + length + link + b"\x67version\x01"
    sections = [header] if cid == _PROBE else [header, cid + block]
    return b"".join(_varint(len(section)) + section for section in sections)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + _varint(number >> 7)


def _refusal(status: int, reason: str, code: str = Refusal.BAD_REQUEST) -> Response:
    return JSONResponse({"error": reason, "code": code}, status, {"cache-control": "no-store"})
