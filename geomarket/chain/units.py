"""Amounts, addresses and times as people write them."""

import re
from datetime import UTC, datetime
from decimal import Context, Decimal, InvalidOperation
from functools import lru_cache
from typing import NamedTuple

from geomarket.crypto.hashes import keccak
from geomarket.errors import InputError
from geomarket.geo.numerals import with_decimal_point

_WEI = 10**18
_MAX_ETHER = 10**10


class Coin(NamedTuple):
    """A chain's own money, in which all is paid. Whatever its name, it has 10^18 wei."""

    name: str = "ether"
    per_ether: int = 1
    """Roughly how many of it are worth an ether. It scales the defaults, and no price."""

    def exact(self, wei: int) -> str:
        return f"{ether(wei)} {self.name}"

    def about(self, wei: int) -> str:
        return f"{roughly(wei)} {self.name}"

    def default(self, wei_of_ether: int) -> int:
        """A default that was chosen in ether, in this coin's wei."""
        return wei_of_ether * self.per_ether


ETHER = Coin()
_XDAI, _USDC = Coin("xDAI", 1000), Coin("USDC", 1000)
KNOWN_COINS = {100: _XDAI, 10200: _XDAI, 5042: _USDC, 5042002: _USDC}
"""By chain id: Gnosis, Arc and their test chains."""


def parse_ether(amount: str | Decimal) -> int:
    try:
        ether = Decimal(with_decimal_point(amount) if isinstance(amount, str) else amount)
    except InvalidOperation:
        ether = Decimal("NaN")
    if not ether.is_finite() or not 0 <= ether <= _MAX_ETHER:
        raise InputError(f"{str(amount)!r} is not an amount: give one such as 0.001")
    wei = ether.quantize(Decimal("1e-18"), context=Context(prec=40))
    if wei != ether:
        raise InputError(f"{amount} has more than 18 decimals: round it")
    return int(wei.scaleb(18, Context(prec=40)))


def parse_limit(amount: str | Decimal | None) -> int | None:
    """An amount that may be left out, so that the market's default holds."""
    return None if amount in (None, "") else parse_ether(str(amount))


def ether(wei: int) -> str:
    if wei < 0:
        return f"-{ether(-wei)}"
    return f"{wei // _WEI}.{wei % _WEI:018d}".rstrip("0").rstrip(".")


def roughly(wei: int) -> str:
    """An estimate in whole coins, rounded up to two digits."""
    return ether(rounded_up(wei))


def rounded_up(wei: int) -> int:
    return -rounded_down(-wei)


def rounded_down(wei: int) -> int:
    step: int = 10 ** max(0, len(str(abs(wei))) - 2)
    return wei // step * step


@lru_cache(4096)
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


def show_duration(seconds: int) -> str:
    """Such as "40 seconds" or "24 hours"."""
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{round(seconds / length)} {unit}"
    return f"{max(2, seconds)} seconds"


def show_time(timestamp: int) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%d %H:%M UTC")
