"""Amounts, addresses and times as people write them."""

import re
from datetime import UTC, datetime
from decimal import Context, Decimal, InvalidOperation

from geomarket.crypto.hashes import keccak
from geomarket.errors import InputError

_WEI = 10**18
_MAX_ETHER = 10**10


def parse_ether(amount: str | Decimal) -> int:
    try:
        ether = Decimal(amount)
    except InvalidOperation:
        ether = Decimal("NaN")
    if not ether.is_finite() or not 0 <= ether <= _MAX_ETHER:
        raise InputError(f"{str(amount)!r} is not an amount of ether: give one such as 0.001")
    wei = ether.quantize(Decimal("1e-18"), context=Context(prec=40))
    if wei != ether:
        raise InputError(f"{amount} ether has more than 18 decimals: round it")
    return int(wei.scaleb(18, Context(prec=40)))


def ether(wei: int) -> str:
    return f"{wei // _WEI}.{wei % _WEI:018d}".rstrip("0").rstrip(".")


def roughly(wei: int) -> str:
    """An estimate in ether, rounded up to two digits."""
    step: int = 10 ** max(0, len(str(wei)) - 2)
    return ether(-(-wei // step) * step)


def show_address(address: bytes) -> str:
    """An address in hex, with the checksum of EIP-55."""
    digits = address.hex()
    marks = keccak(digits.encode()).hex()
    return "0x" + "".join(d.upper() if m > "7" else d for d, m in zip(digits, marks, strict=False))


def parse_address(text: str) -> bytes:
    if not re.fullmatch(r"0x[0-9a-fA-F]{40}", text):
        raise InputError(f"{text[:50]!r} is not an address: give 0x and 40 hex digits")
    address = bytes.fromhex(text[2:])
    if text[2:] not in (text[2:].lower(), text[2:].upper()) and text != show_address(address):
        raise InputError(f"the address {text} fails its checksum: copy it again")
    return address


def show_time(timestamp: int) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%d %H:%M UTC")
