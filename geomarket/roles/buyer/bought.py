"""The objects that a buyer has saved: their files, their records, and how they fit their cards."""

import filecmp
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from geomarket.crypto.card import Card
from geomarket.geo.periods import show_period
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.roles.protocol.cards import described

_MAX_NAME_BYTES = 200
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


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
    """The saved objects that differ from their cards, and how each differs."""
    return dict(party.state.rows("SELECT id, differences FROM unlike_cards"))


def keep_bought(party: Party, saved: Sequence[Bought], unlike: dict[str, str]) -> None:
    rows = [(id_, str(path), tag.to_bytes()) for id_, path, tag in saved]
    with party.state.transaction():
        party.state.write_many("INSERT OR REPLACE INTO bought VALUES (?, ?, ?)", rows)
        party.state.write_many("INSERT OR REPLACE INTO unlike_cards VALUES (?, ?)", unlike.items())


def safe_name(name: str) -> str:
    """A seller's name for a file, made plain and visible, and unable to leave its folder."""
    last = re.split(r"[/\\]", name)[-1]
    plain = "".join(
        "_" if unicodedata.category(c)[0] == "C" or c in '<>:"|?*\u2028\u2029' else c for c in last
    )
    plain = plain.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore").lstrip(". -").rstrip(". ")
    if _DEVICE.fullmatch(plain):
        return f"_{plain}"
    return plain or "object"


def save(folder: Path, name: str, content: Iterable[bytes], label: str) -> Path:
    """Writes a file, overwriting none, or finds an equal one. `label` tells equal names apart."""
    folder.mkdir(parents=True, exist_ok=True)
    partial, wanted = folder / f".{label}.part", Path(safe_name(name))
    partial.unlink(missing_ok=True)
    try:
        with partial.open("xb") as file:
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())
        # A thousand rows share one name, and each must not be compared with all before it.
        endings = itertools.chain("23", [label], (f"{label}-{n}" for n in itertools.count(2)))
        names = (f"{wanted.stem}-{ending}{wanted.suffix}" for ending in endings)
        paths = (folder / option for option in itertools.chain([wanted.name], names))
        return next(path for path in paths if _take_name(partial, path))
    finally:
        partial.unlink(missing_ok=True)


def _take_name(partial: Path, path: Path) -> bool:
    """Gives a written file its name. False if a file with other content has that name."""
    try:
        try:
            os.link(partial, path)
        except FileExistsError:
            raise
        except OSError:  # a file system without links
            path.touch(exist_ok=False)
            partial.replace(path)
    except FileExistsError:
        is_plain = path.is_file() and not path.is_symlink()
        return is_plain and filecmp.cmp(partial, path, shallow=False)
    return True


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
