"""The objects that a buyer has saved: their files, their records, and how they fit their cards."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from geomarket.crypto.card import Card
from geomarket.geo.periods import show_period
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.roles.protocol.cards import described


class Bought(NamedTuple):
    """An object that has been verified and saved."""

    id: str
    path: Path
    tag: GeoTag

    def to_json(self) -> dict[str, object]:
        lat, lon = self.tag.degrees
        place = {"lat": lat, "lon": lon, "time": self.tag.iso_time}
        return {"id": self.id, "path": str(self.path), **place}


class Digest(NamedTuple):
    """An object's file as it was delivered, whatever has become of the saved copy."""

    name: str
    size: int
    sha256: bytes


def keep_digests(party: Party, digests: dict[str, Digest]) -> None:
    rows = [(id_, *digest) for id_, digest in digests.items()]
    party.state.write_many("INSERT OR REPLACE INTO digests VALUES (?, ?, ?, ?)", rows)


def digest_of(party: Party, id_: str) -> Digest | None:
    rows = party.state.rows("SELECT name, size, sha256 FROM digests WHERE id = ?", id_)
    return Digest(*rows[0]) if rows else None


def all_bought(party: Party) -> dict[str, Bought]:
    rows = party.state.rows("SELECT id, path, tag FROM bought")
    return {id_: Bought(id_, Path(path), GeoTag.from_bytes(tag)) for id_, path, tag in rows}


def unlike_their_cards(party: Party) -> dict[str, str]:
    """The saved objects that differ from their cards, and how each differs."""
    return dict(party.state.rows("SELECT id, differences FROM unlike_cards"))


def keep_bought(party: Party, saved: Sequence[Bought], unlike: dict[str, str]) -> None:
    rows = [(id_, str(path), tag.to_bytes()) for id_, path, tag in saved]
    with party.state.transaction():
        party.state.write_many("INSERT OR REPLACE INTO bought VALUES (?, ?, ?)", rows)
        party.state.write_many("INSERT OR REPLACE INTO unlike_cards VALUES (?, ?)", unlike.items())


def differences(bought: Bought, media_type: str, card: Card) -> list[str]:
    """How saved content differs from its card. Title, description and preview are not judged."""
    path, tag, found = bought.path, bought.tag, []
    if (size := path.stat().st_size) != card.size:
        found.append(f"it has {size:,} bytes, not {card.size:,}")
    if card.period and not card.period.holds(tag):
        found.append(f"its time is {tag.iso_time or 'unknown'}, not in {show_period(*card.period)}")
    if card.kind or card.details:
        kind, details = described(path, media_type)
        if card.kind not in (None, kind):
            found.append(f"it is no {card.kind}")
        for name, shown in card.details.items():
            if details.get(name) != shown:
                found.append(f"{name}: {_as_text(details.get(name))}, not {_as_text(shown)}")
    return found


def _as_text(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, list):
        return (" x " if all(isinstance(x, int) for x in value) else "/").join(map(str, value))
    return str(value)
