"""What a buyer has saved."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party


class Bought(NamedTuple):
    """An object that has been verified and saved."""

    id: str
    path: Path
    tag: GeoTag

    def to_json(self) -> dict[str, object]:
        lat, lon = self.tag.degrees
        place = {"lat": lat, "lon": lon, "time": self.tag.iso_time}
        return {"id": self.id, "path": str(self.path), **place}


def all_bought(party: Party) -> dict[str, Bought]:
    rows = party.state.rows("SELECT id, path, tag FROM bought")
    return {id_: Bought(id_, Path(path), GeoTag.from_bytes(tag)) for id_, path, tag in rows}


def unlike_their_cards(party: Party) -> dict[str, str]:
    """For each such object, how it differs."""
    return dict(party.state.rows("SELECT id, differences FROM unlike_cards"))


def keep_bought(party: Party, saved: Sequence[Bought], differences: dict[str, str]) -> None:
    with party.state.transaction():
        party.state.write_many(
            "INSERT OR REPLACE INTO bought VALUES (?, ?, ?)",
            [(id_, str(path), tag.to_bytes()) for id_, path, tag in saved],
        )
        party.state.write_many(
            "INSERT OR REPLACE INTO unlike_cards VALUES (?, ?)", differences.items()
        )
