"""Spares a sale the reading of files that are unchanged and wholly on sale.

For each such file the home keeps a stamp, and the content and geo-tag of every object that holds
some of it. The file is passed over only while the stamp is the same and all of those are on sale.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Any

from geomarket.chain.records import IssuerRecord
from geomarket.crypto.envelope import Header
from geomarket.geo.grid import Grid
from geomarket.geo.tag import TAG_SIZE
from geomarket.geo.zones import Zone
from geomarket.notices import Action, Notice, Remedy
from geomarket.party.party import Party
from geomarket.readers.files import Reading, ReadOptions, read_paths
from geomarket.readers.objects.choices import Choices, Cut, Reason
from geomarket.roles.owner import clues
from geomarket.roles.owner.inventory import Inventory, OwnObject, path_key
from geomarket.roles.owner.privacy.choices import privacy_of

_CONTENT_SIZE = 32 + TAG_SIZE
_HIDDEN = (Reason.HIDDEN, Reason.HOLDS_HIDDEN)


@dataclass(slots=True, repr=False)
class UnchangedFile(Reading):
    """Stands in for the reading of a file of which nothing is left to list."""

    listings: list[OwnObject] = field(default_factory=list)
    left_out: Counter[Reason] = field(default_factory=Counter)
    zones: tuple[Zone, ...] = ()
    """Those under which it was found so."""

    def cut(self, grid: Grid, choices: Choices) -> Cut:
        return Cut(self.path, left_out=self.left_out)


def read_for_sale(
    party: Party, issuer: IssuerRecord, paths: Sequence[Path], options: ReadOptions
) -> Iterator[Reading]:
    """As `read_paths`, but with an `UnchangedFile` where that will do."""
    from importlib.metadata import version

    party.sync()
    inventory, zones = Inventory(party), privacy_of(party).zones
    at = options.at and options.at.to_bytes()
    manner = ascii([version("geomarket"), at, replace(options, at=None)]).encode()

    def recall(path: Path, stamp: bytes) -> Reading | None:
        query = "SELECT contents, rest FROM sold_files WHERE path = ? AND stamp = ?"
        for joined, rest in party.state.rows(query, path_key(path), _under(zones, manner + stamp)):
            starts = range(0, len(joined), _CONTENT_SIZE)
            contents = [joined[start : start + _CONTENT_SIZE] for start in starts]
            on_sale = {
                _content(own.header): own
                for own in reversed(inventory.with_clues(clues.of_contents(contents)))
                if own.is_on_sale and own.batch.issuer == issuer.address
            }
            if all(content in on_sale for content in contents):
                left_out, skipped = json.loads(rest)
                return UnchangedFile(
                    path,
                    skipped=[Notice(cause, _remedy(remedy)) for cause, remedy in skipped],
                    listings=[on_sale[content] for content in contents],
                    left_out=Counter({Reason[name]: times for name, times in left_out.items()}),
                    zones=zones,
                )
        return None

    for reading in read_paths(paths, options, recall):
        reading.stamp = reading.stamp and manner + reading.stamp
        yield reading


def remember(
    party: Party, zones: tuple[Zone, ...], files: Iterable[tuple[Reading, Cut, list[Header]]]
) -> None:
    """Notes files with all that holds them, whether that is on sale or only about to be."""
    rows = []
    for reading, cut, headers in files:
        if reading.stamp:
            left_out = Counter({reason.name: cut.left_out[reason] for reason in _HIDDEN})
            left_out[Reason.LISTED.name] = len(cut.fingerprints) - left_out.total()
            skipped = [(cause, remedy and astuple(remedy)) for cause, remedy in reading.skipped]
            contents, rest = b"".join(map(_content, headers)), json.dumps([+left_out, skipped])
            rows.append((path_key(reading.path), _under(zones, reading.stamp), contents, rest))
    if rows:
        party.state.write_many("INSERT OR REPLACE INTO sold_files VALUES (?, ?, ?, ?)", rows)


def _under(zones: tuple[Zone, ...], stamp: bytes) -> bytes:
    return hashlib.sha256(stamp + b"".join(zone.box.to_bytes() for zone in zones)).digest()


def _content(header: Header) -> bytes:
    return header.sha256 + header.tag.to_bytes()


def _remedy(stored: list[Any] | None) -> Remedy | None:
    if stored is None:
        return None
    action, names, example, purpose, otherwise = stored
    return Remedy(Action(action), tuple(names), example, purpose, _remedy(otherwise))
