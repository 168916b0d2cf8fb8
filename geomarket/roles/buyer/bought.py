"""The objects that a buyer has saved: their files, and how they fit their listings."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.units import show_address
from geomarket.crypto.card import Card
from geomarket.datasets.records import BoughtFile
from geomarket.errors import InputError
from geomarket.geo.periods import show_period
from geomarket.geo.tag import GeoTag
from geomarket.legacy.cards import with_sides_as_on
from geomarket.legacy.saved_paths import moved_with_home
from geomarket.notices import Remedy
from geomarket.party.party import Party
from geomarket.roles.buyer.cards import known_cards
from geomarket.roles.protocol.cards import described, kind_of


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
    home = _home(party)
    paths = {id_: home / path for id_, path, _ in rows}
    moved = moved_with_home(paths.values(), home)
    return {
        id_: Bought(id_, moved.get(paths[id_], paths[id_]), GeoTag.from_bytes(tag))
        for id_, _, tag in rows
    }


def unlike_their_cards(party: Party) -> dict[str, str]:
    """The saved objects that differ from their listings, and how each differs."""
    return dict(party.state.rows("SELECT id, differences FROM unlike_cards"))


def keep_bought(party: Party, saved: Sequence[Bought], unlike: dict[str, str]) -> None:
    """A path inside the home is kept relative to it, so that the home can be renamed."""
    home = _home(party)
    rows = [
        (id_, str(path.relative_to(home) if path.is_relative_to(home) else path), tag.to_bytes())
        for id_, path, tag in saved
    ]
    with party.state.transaction():
        party.state.write_many("INSERT OR REPLACE INTO bought VALUES (?, ?, ?)", rows)
        party.state.write_many("INSERT OR REPLACE INTO unlike_cards VALUES (?, ?)", unlike.items())


def records_of(party: Party, bought: Sequence[Bought]) -> list[BoughtFile]:
    """Saved objects with what their manifests and cards say, as a dataset takes them."""
    cards, records = known_cards(party, [each.id for each in bought]), []
    for id_, path, tag in bought:
        batch, slot = party.market.locate(id_)
        media_type = party.manifest(batch).objects[slot].media_type
        card = cards[id_].card if id_ in cards else Card(0, b"")
        kind, seller = kind_of(media_type, card.kind), show_address(batch.owner)
        about = card.title, seller, card.license, id_, card.period
        records.append(BoughtFile(path, tag, media_type, kind, *about))
    return records


def require_not_bought(party: Party, output: Path, remedy: Remedy | None = None) -> None:
    if output.exists() and output.resolve() in {each.path for each in all_bought(party).values()}:
        raise InputError(f"{output} is one of the bought files", remedy)


def _home(party: Party) -> Path:
    return (party.folder or Path()).resolve()


def differences(party: Party, bought: Bought, media_type: str, card: Card | None) -> list[str]:
    """How a saved object differs from its listing. Title, description and preview go unjudged."""
    from geomarket.datasets.own_tags import differences_of_tag

    batch, _ = party.market.locate(bought.id)
    listed_ms = 1000 * (batch.locked_until - party.market.policy.deposit_lock)
    found = differences_of_tag(bought.path, bought.tag, card.square if card else None, listed_ms)
    return found + (_differences_of_card(bought, media_type, card) if card else [])


def _differences_of_card(bought: Bought, media_type: str, card: Card) -> list[str]:
    path, tag, found = bought.path, bought.tag, []
    if (size := path.stat().st_size) != card.size:
        found.append(f"it has {size:,} bytes, not {card.size:,}")
    if card.period and not card.period.holds(tag):
        found.append(f"its time is {tag.iso_time or 'unknown'}, not in {show_period(*card.period)}")
    if card.kind or card.details:
        kind, details, is_turned = described(path, media_type)
        details = with_sides_as_on(card, details) if is_turned else details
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
