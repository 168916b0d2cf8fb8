"""A watch as it is stored. Watches are among the settings, so encrypted and in every backup."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from geomarket.errors import FormatError, InputError
from geomarket.geo.box import WORLD, Box
from geomarket.geo.polygon import Polygon
from geomarket.notices import run
from geomarket.party.party import Party
from geomarket.roles.buyer.finding.last_search import Filters

_SETTING = "watches"

_VERSION = 1


class Limits(NamedTuple):
    """Whom a watch buys from, and for how much."""

    min_sales: int = 0
    max_complaints: int | None = None
    """It counts lost disputes too."""
    per_owner: int | None = None
    """The most that one owner is offered in one period, in wei."""


class Public(NamedTuple):
    """The request that a watch has put on a board."""

    id: str
    issuer: str
    text: str
    expires: int


@dataclass(frozen=True, repr=False)
class Watch:
    """A saved search, and the standing approval under which it is repeated. Amounts are in wei."""

    name: str
    area: Box | Polygon
    filters: Filters
    budget: int
    per: str
    issuers: tuple[str, ...]
    """The only ones that are told the area. One that registers later was never agreed to."""
    names_issuer: bool = False
    """Whether the user named the issuer, which then need not be on the list of trusted ones."""
    max_fee: int | None = None
    coarse: bool = False
    tight: bool = False
    scheduler: str | None = None
    out: Path | None = None
    """Where it saves what it buys. With None it buys nothing."""
    limits: Limits = Limits()  # noqa: RUF009 (it is immutable)
    run: str | None = None
    run_in: Path | None = None
    public: Public | None = None
    first_nonce: int = 0
    """The account's next nonce when a watch of this name was first added."""
    is_removed: bool = False
    """A removed one is kept, so that restoring over this home does not bring it back."""

    @property
    def box(self) -> Box:
        return self.area if isinstance(self.area, Box) else self.area.bounds

    @property
    def polygon(self) -> Polygon | None:
        return None if isinstance(self.area, Box) else self.area

    def removed(self) -> "Watch":
        """What is kept of it: no place, and a request until that has been withdrawn."""
        kept = Watch(self.name, WORLD, Filters(), 0, self.per, (), public=self.public)
        return replace(kept, first_nonce=self.first_nonce, is_removed=True)

    def to_stored(self) -> dict[str, Any]:
        return {
            "version": _VERSION,
            **{each.name: getattr(self, each.name) for each in fields(self)},
            "area": self.polygon.to_geojson() if self.polygon else self.box.to_bytes().hex(),
            "filters": {**vars(self.filters), "kinds": sorted(self.filters.kinds)},
            "out": self.out and str(self.out),
            "run_in": self.run_in and str(self.run_in),
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        values = dict(stored)
        if values.pop("version") != _VERSION:
            raise FormatError("a watch was added by a later geomarket: upgrade it")
        area, filters = values["area"], values["filters"]
        is_box = isinstance(area, str)
        sets = {"kinds": frozenset(filters["kinds"]), "words": tuple(filters["words"])}
        values.update(
            area=Box.from_bytes(bytes.fromhex(area)) if is_box else Polygon.from_geojson(area),
            filters=Filters(**filters | sets),
            issuers=tuple(values["issuers"]),
            limits=Limits(*values["limits"]),
            out=values["out"] and Path(values["out"]),
            run_in=values["run_in"] and Path(values["run_in"]),
            public=values["public"] and Public(*values["public"]),
        )
        return cls(**values)


def save_watch(party: Party, watch: Watch) -> None:
    with party.settings.changed() as settings:
        settings.setdefault(_SETTING, {})[watch.name] = watch.to_stored()


def stored_watches(party: Party) -> dict[str, Watch]:
    """With the removed ones."""
    stored = party.settings.read().get(_SETTING, {})
    return {name: Watch.from_stored(each) for name, each in sorted(stored.items())}


def watches_of(party: Party) -> dict[str, Watch]:
    return {name: each for name, each in stored_watches(party).items() if not each.is_removed}


def watch_named(party: Party, name: str) -> Watch:
    if (watch := watches_of(party).get(name)) is None:
        remedy = run("watch list", purpose="to see your watches")
        raise InputError(f"there is no watch named {name[:50]!r}", remedy)
    return watch
