"""An owner's standing choices and hidden zones."""

from dataclasses import dataclass, replace
from typing import Any

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.periods import UNITS
from geomarket.geo.tag import GeoTag
from geomarket.geo.typed import parse_distance
from geomarket.geo.zones import Zone
from geomarket.notices import change, run
from geomarket.party.party import Party

NONE = "none"
SHOWN_TIMES = (NONE, *UNITS)
SUGGESTED: dict[str, Any] = {"precision": "1km", "show_time": "day", "details": True, "clean": True}
"""What an owner who has chosen nothing yet is offered."""

_MAX_NAME = 40
_MAX_ZONES = 1_000


@dataclass(frozen=True, repr=False)
class Privacy:
    """What every sale of one owner shows, unless the sale itself says otherwise."""

    precision_m: float | None = None
    show_time: str | None = None
    details: bool = False
    zones: tuple[Zone, ...] = ()
    is_chosen: bool = False
    """Whether the owner has ever been asked."""
    clean: bool | None = None
    """Whether photos and videos are sold as clean copies. None if the owner was never asked."""

    def changed(
        self,
        *,
        precision: str | float | None = None,
        show_time: str | None = None,
        details: bool | None = None,
        clean: bool | None = None,
    ) -> "Privacy":
        """A copy with the given choices, as a user types them. None leaves one as it is."""
        privacy = self
        if precision is not None:
            privacy = replace(privacy, precision_m=_parse_precision(precision))
        if show_time is not None:
            if show_time not in SHOWN_TIMES:
                raise InputError(
                    f"a time is shown as {', '.join(SHOWN_TIMES[:-1])} or {SHOWN_TIMES[-1]}",
                    change("show_time", example="day"),
                )
            privacy = replace(privacy, show_time=None if show_time == NONE else show_time)
        if details is not None:
            privacy = replace(privacy, details=details)
        if clean is not None:
            privacy = replace(privacy, clean=clean)
        return privacy

    def hides(self, tag: GeoTag) -> bool:
        return any(zone.box.contains(tag) for zone in self.zones)

    def to_json(self) -> dict[str, Any]:
        return {
            "precision": self.precision_m,
            "show_time": self.show_time or NONE,
            "details": self.details,
            "clean": self.clean,
            "chosen": self.is_chosen,
            "zones": [{"name": name, "area": box.degrees} for name, box in self.zones],
        }


def privacy_of(party: Party) -> Privacy:
    settings = party.settings.read()
    zones = settings.get("zones", {})
    return Privacy(
        precision_m=settings.get("precision"),
        show_time=settings.get("show_time"),
        details=settings.get("details", False),
        zones=tuple(Zone(name, Box.from_bytes(bytes.fromhex(box))) for name, box in zones.items()),
        is_chosen="details" in settings,
        clean=settings.get("clean"),
    )


def set_choices(party: Party, **choices: Any) -> Privacy:
    """Changes the standing choices. The arguments are those of `Privacy.changed`."""
    with party.settings.changed() as settings:
        privacy = privacy_of(party).changed(**choices)
        # A choice of clean copies alone leaves the others still to be offered.
        if {name for name, value in choices.items() if value is not None} != {"clean"}:
            settings["precision"], settings["show_time"] = privacy.precision_m, privacy.show_time
            settings["details"] = privacy.details
        settings["clean"] = privacy.clean
    return privacy_of(party)


def hide(party: Party, name: str, centre: GeoTag, radius_m: float) -> Zone:
    if not 0 < len(name) <= _MAX_NAME or not name.isprintable():
        raise InputError(
            f"a zone's name has 1 to {_MAX_NAME} plain characters: give one such as home"
        )
    zone = Zone.around(name, centre, radius_m)
    box = zone.box.to_bytes().hex()
    with party.settings.changed() as settings:
        zones = settings.setdefault("zones", {})
        if zones.get(name, box) != box:
            raise InputError(
                f"another zone is named {name}",
                run("privacy unhide", on=name, purpose="first, or choose another name"),
            )
        if len(zones) >= _MAX_ZONES:
            raise InputError(f"a home has at most {_MAX_ZONES:,} zones: remove one first")
        zones[name] = box
    return zone


def unhide(party: Party, name: str) -> None:
    with party.settings.changed() as settings:
        if settings.get("zones", {}).pop(name, None) is None:
            raise InputError(f"no zone is named {name}", run("privacy", purpose="to see them"))


def _parse_precision(given: str | float) -> float | None:
    if isinstance(given, str) and given.strip().lower() == NONE:
        return None
    metres = parse_distance(given) if isinstance(given, str) else float(given)
    if not 0 < metres < 10**8:
        raise InputError("a precision is a distance above zero", change("precision", example="1km"))
    return metres
