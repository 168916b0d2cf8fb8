"""A request: what a buyer wants, signed for one issuer's board. docs/protocol.md has its bytes."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self

from geomarket.chain.records import IssuerRecord
from geomarket.chain.types import DAY
from geomarket.chain.units import Coin
from geomarket.crypto import curve
from geomarket.crypto.manifest import MAX_PRICE
from geomarket.crypto.typed import Messages
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import FormatError, InputError, IssuerError, VerificationError
from geomarket.geo.box import BOX_SIZE, Box
from geomarket.geo.periods import FIRST_MS, LAST_MS, iso_time, show_period
from geomarket.geo.polygon import Polygon
from geomarket.geo.tag import UNITS_PER_DEGREE
from geomarket.market.abilities import IssuerAbility
from geomarket.market.market import Market
from geomarket.notices import count
from geomarket.party.issuer_links import Transport, abilities_of, ask
from geomarket.roles.protocol.messages import cells_searched

MAX_DAYS = 30
MAX_OPEN = 1_000
"""The requests on one board."""
MAX_OPEN_EACH = 20
MAX_SIZE = 5_800
"""The bytes of one request. A full board fits one reply."""
MAX_TEXT = 200
MAX_CORNERS = 400
CLOCK_SLACK_S = 600
"""How far the clocks of a buyer and an issuer, or of an issuer and an owner, may differ."""
HANDLE_SIZE = 16
ID_PREFIX = "r-"
_ID_BYTES = 16
"""With fewer, a buyer could find two requests with one id, and swap them after an owner chose."""
ID_SIZE = len(ID_PREFIX) + 2 * _ID_BYTES

_VERSION = 1
_KIND = re.compile(r"[a-z0-9.+/-]+")
"""Kinds are shown unquoted, so none may pass for a price or a buyer's record."""
_FLAGS = ("backed", "instant", "coarse", "tight", "unplaced")


class NoBoardError(IssuerError):
    """The issuer runs a release that has no board."""

    def __init__(self, issuer: IssuerRecord) -> None:
        super().__init__(f"{issuer.name} has no board, as it runs an earlier release")


@dataclass(frozen=True)
class RequestTerms:
    """All that a request tells everyone. Times are in milliseconds, and both ends are inside."""

    text: str
    area: Box
    price: int
    """The most that the buyer pays for one object, in wei."""
    polygon: Polygon | None = None
    """The part of `area` that is wanted, if not all of it."""
    since: int | None = None
    until: int | None = None
    kinds: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    """What a card must hold, folded as a search folds it."""
    min_sales: int = 0
    backed: bool = False
    instant: bool = False
    coarse: bool = False
    tight: bool = False
    unplaced: bool = False
    """These three are the options of its buyer's search, which decide what that can find."""

    def to_bytes(self) -> bytes:
        flags = sum(getattr(self, name) << bit for bit, name in enumerate(_FLAGS))
        times = (b"" if t is None else t.to_bytes(8, signed=True) for t in (self.since, self.until))
        texts = (self.text, " ".join(self.kinds), " ".join(self.words))
        return b"".join(
            [
                self.area.to_bytes(),
                self.price.to_bytes(12),
                bytes([flags]),
                self.min_sales.to_bytes(4),
                *(sized(time, 1) for time in times),
                *(sized(text.encode(), 2) for text in texts),
                _polygon_bytes(self.polygon),
            ]
        )

    @classmethod
    def read(cls, reader: Reader) -> Self:
        area, price = Box.from_bytes(reader.take(BOX_SIZE)), reader.number(12)
        bits, min_sales = reader.number(1), reader.number(4)
        since, until = _read_time(reader.sized(1)), _read_time(reader.sized(1))
        text, kinds, words = (plain(reader.sized(2).decode(errors="replace")) for _ in range(3))
        flags = {name: bool(bits >> bit & 1) for bit, name in enumerate(_FLAGS)}
        try:
            terms = cls(
                text=text,
                area=area,
                price=price,
                polygon=_read_polygon(reader),
                since=since,
                until=until,
                kinds=tuple(kinds.split()),
                words=tuple(words.split()),
                min_sales=min_sales,
                **flags,
            )
            terms.check()
        except InputError as error:
            raise FormatError(error.cause) from None
        return terms

    def check(self) -> None:
        if not 0 < len(self.text) <= MAX_TEXT:
            raise InputError(f"a request's text has 1 to {MAX_TEXT} characters")
        if len(" ".join(self.kinds + self.words)) > MAX_TEXT:
            raise InputError(f"a request's kinds and words have at most {MAX_TEXT} characters")
        if not all(map(_KIND.fullmatch, self.kinds)):
            raise InputError("a request's kinds are single words or media types")
        if not 0 <= self.price <= MAX_PRICE or not 0 <= self.min_sales < 2**32:
            raise InputError("a request's price, or the sales that it asks for, is out of range")
        parts = self.polygon.parts if self.polygon else ()
        if sum(len(ring) - 1 for rings in parts for ring in rings) > MAX_CORNERS:
            raise InputError(f"a request's polygon has at most {MAX_CORNERS} corners: simplify it")
        times = [FIRST_MS, *(t for t in (self.since, self.until) if t is not None), LAST_MS]
        if times != sorted(times):
            raise InputError("a request's period is not one that a calendar can show")

    def wish(self, coin: Coin) -> str:
        """A phrase such as "image in W,S,E,N, since 2025, at up to 0.01 ether each"."""
        where = "a polygon within " if self.polygon else ""
        parts = [f"{' or '.join(self.kinds) or 'anything'} in {where}{self.area}", self.period]
        parts += [*self.conditions, f"at up to {coin.exact(self.price)} each"]
        return ", ".join(filter(None, parts))

    @property
    def is_dated(self) -> bool:
        return self.since is not None or self.until is not None

    @property
    def period(self) -> str:
        if self.since is not None and self.until is not None:
            return show_period(self.since, self.until)
        if self.since is not None:
            return f"since {iso_time(self.since)}"
        return "" if self.until is None else f"until {iso_time(self.until)}"

    @property
    def conditions(self) -> list[str]:
        """What it asks of a listing and its owner."""
        asked = {
            f"with {' '.join(self.words)!r} on the card": bool(self.words),
            "backed by a deposit": self.backed,
            "delivered by couriers": self.instant,
            f"from an owner with {count(self.min_sales, 'sale')}": bool(self.min_sales),
        }
        return [phrase for phrase, is_asked in asked.items() if is_asked]


class Request(NamedTuple):
    """A request whose signature has been checked."""

    id: str
    issuer: IssuerRecord
    buyer: bytes
    handle: bytes
    """Its buyer's name for it. A later request with the same handle replaces it."""
    expires: int
    terms: RequestTerms

    @classmethod
    def from_bytes(cls, data: bytes, messages: Messages, issuer: IssuerRecord) -> Self:
        if len(data) > MAX_SIZE:
            raise FormatError(f"the request is over {MAX_SIZE:,} bytes")
        reader = Reader(data, "request")
        reader.version(_VERSION)
        buyer, handle, expires = reader.take(20), reader.take(HANDLE_SIZE), reader.number(6)
        terms, signature = RequestTerms.read(reader), reader.take(curve.SIGNATURE_SIZE)
        reader.finish()
        message = messages.wanted(issuer.address, data[: -curve.SIGNATURE_SIZE])
        message.verify(buyer, signature, "request")
        id_ = ID_PREFIX + message.digest[:_ID_BYTES].hex()
        return cls(id_, issuer, buyer, handle, expires, terms)

    def check(self, now: int) -> None:
        """Raises unless a board may show it now."""
        if not now < self.expires <= now + MAX_DAYS * DAY:
            raise InputError(f"a request ends within the next {MAX_DAYS} days: check your clock")
        cells_searched(self.issuer, self.terms.area, tight=self.terms.tight)


def unsigned_request(buyer: bytes, handle: bytes, expires: int, terms: RequestTerms) -> bytes:
    """A request's bytes, which its signature then follows."""
    return bytes([_VERSION]) + buyer + handle + expires.to_bytes(6) + terms.to_bytes()


def plain(text: str) -> str:
    """One line, with nothing in it that could steer a terminal or turn other text round."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


class FetchedBoard(NamedTuple):
    """An issuer's open requests, and how many more it sent that cannot be read or are forged."""

    requests: list[Request]
    unreadable: int
    unread: int


def fetch_board(
    market: Market, transport: Transport, issuer: IssuerRecord, most: int = MAX_OPEN
) -> FetchedBoard:
    """Opens the first `most` of a board. The question is unsigned, and the same whoever asks."""
    if IssuerAbility.BOARD not in abilities_of(transport, issuer):
        raise NoBoardError(issuer)
    reader, sent = ask(transport, issuer, "board"), list[bytes]()
    while len(sent) < MAX_OPEN and not reader.at_end:
        sent.append(reader.sized(2))
    reader.finish()
    requests, unreadable = {}, 0
    for data in sent[:most]:
        try:
            request = Request.from_bytes(data, market.messages, issuer)
        except (FormatError, VerificationError):
            unreadable += 1
            continue
        with suppress(InputError):
            request.check(market.now)
            requests[request.id] = request
    return FetchedBoard(list(requests.values()), unreadable, len(sent[most:]))


def _polygon_bytes(polygon: Polygon | None) -> bytes:
    """A ring's last corner repeats its first, and is left out."""
    parts = polygon.parts if polygon else ()
    data = bytes([len(parts)])
    for rings in parts:
        data += bytes([len(rings)])
        for ring in rings:
            data += (len(ring) - 1).to_bytes(2)
            for lon, lat in ring[:-1]:
                data += lon.to_bytes(5, signed=True) + lat.to_bytes(4, signed=True)
    return data


def _read_polygon(reader: Reader) -> Polygon | None:
    def degrees(size: int) -> float:
        return int.from_bytes(reader.take(size), signed=True) / UNITS_PER_DEGREE

    def ring() -> list[tuple[float, float]]:
        return [(degrees(5), degrees(4)) for _ in range(reader.number(2))]

    parts = [[ring() for _ in range(reader.number(1))] for _ in range(reader.number(1))]
    return Polygon.from_geojson({"type": "MultiPolygon", "coordinates": parts}) if parts else None


def _read_time(data: bytes) -> int | None:
    if len(data) not in (0, 8):
        raise FormatError("the request's period is malformed")
    return int.from_bytes(data, signed=True) if data else None
