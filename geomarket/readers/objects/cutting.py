"""Cuts the parts of one file into objects, as the owner chose."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import groupby, islice
from pathlib import Path

from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.readers.columns.names import coded_place_columns, listed
from geomarket.readers.objects import fingerprints, rows
from geomarket.readers.objects.choices import Choices, Cut, Group, Reason
from geomarket.readers.objects.parts import Part, Point, Track, WholeFile
from geomarket.readers.objects.stays import device_columns
from geomarket.readers.tracks.measurements import bare_tag, is_running

_MAX_STEM = 50
_SAMPLE_ROWS = 2_000


def cut(paths: Sequence[Path], parts: Sequence[Part], grid: Grid, choices: Choices) -> Cut:
    """`paths` are the file, and any others that hold part of its data."""
    is_whole = all(isinstance(part, WholeFile) for part in parts)
    cutter = _Cutter(paths[0], b"" if is_whole else file_hash(*paths), grid, choices)
    listed_at = cutter.settle_rows(parts)
    for at, part in enumerate(parts):
        if isinstance(part, WholeFile):
            cutter.add_file(part)
        elif isinstance(part, Point):
            cutter.add_point(part, listed_at.get(at, part.tag))
        else:
            cutter.add_track(part)
    return cutter.finish()


def stem_of(path: Path) -> str:
    """What the names of a file's rows and tables start with."""
    return Path(path.name.removesuffix(".gz")).stem[:_MAX_STEM]


def file_hash(*paths: Path) -> bytes:
    """The SHA-256 of the files' bytes, one after the other. Empty if one cannot be read."""
    digest = hashlib.sha256()
    with suppress(OSError):
        for path in paths:
            with path.open("rb") as file:
                hashlib.file_digest(file, lambda: digest)
        return digest.digest()
    return b""


class _Cutter:
    """Collects the objects of one file."""

    def __init__(self, path: Path, source: bytes, grid: Grid, choices: Choices) -> None:
        self._stem = stem_of(path)
        self._grid = grid
        self._choices = choices
        self._cut = Cut(path, source)
        self._hidden_row: Point | None = None
        self._columns: set[str] = set()
        self._seen = Counter[bytes]()
        self._tables: dict[Hashable, list[rows.Row]] = defaultdict(list)

    def settle_rows(self, parts: Sequence[Part]) -> dict[int, GeoTag]:
        """Where to list the rows, by their index. Each device of each table is one thing."""
        tables: dict[str, dict[int, Point]] = defaultdict(dict)
        for at, part in enumerate(parts):
            if isinstance(part, Point) and self._may_stay(part):
                tables[part.table][at] = part
        things: dict[tuple[str | None, ...], list[tuple[int, GeoTag]]] = defaultdict(list)
        for name, table in tables.items():
            columns = device_columns([row.cells() for row in islice(table.values(), _SAMPLE_ROWS)])
            for at, row in table.items():
                things[name, *(row.cells().get(each) for each in columns)].append((at, row.tag))
        listed_at: dict[int, GeoTag] = {}
        for (_, *device), readings in things.items():
            tags = {tag for _, tag in readings}
            # Single rows at many places and with few times, or none, are of separate things.
            is_one_thing = device or 2 * len({tag.time_ms for tag in tags}) > len(tags) + 1
            if is_one_thing or self._choices.group:
                listed_at |= self._settle(sorted(readings, key=lambda each: each[1].time_ms or 0))
        return listed_at

    def add_file(self, file: WholeFile) -> None:
        if self._leaves_out(file.tag, file.other_places):
            return
        whole = GeoObject(
            name=self._cut.path.name,
            content=self._cut.path,
            tag=file.tag,
            media_type=file.media_type,
            other_places=file.other_places,
            has_unread_places=file.has_unread_places,
            is_read_whole=file.is_read_whole,
            has_own_position=file.has_own_position,
        )
        self._cut.objects.append(whole)

    def add_point(self, point: Point, listed_at: GeoTag) -> None:
        choices = self._choices
        known = choices.listed.get(len(self._cut.fingerprints))
        cells = {} if known else point.cells()
        fingerprint = known or fingerprints.of_row(point.tag, cells.items())
        self._cut.fingerprints.append(fingerprint)
        self._columns.update(cells)
        occurrence = self._occurrence([fingerprint])
        if self._leaves_out(point.tag, point.other_places):
            self._hidden_row = point
        elif reason := self._reason_against(len(self._cut.fingerprints) - 1, fingerprint):
            self._cut.left_out[reason] += 1
        elif choices.group:
            row = rows.Row(point.tag, cells, occurrence, fingerprint, point.other_places, listed_at)
            self._add_to_table(row, point.table, choices.group)
        else:
            single = GeoObject(
                name=self._stem + point.suffix,
                content=point.render(occurrence),
                tag=listed_at,
                media_type=point.media_type,
                fingerprints=[fingerprint],
                other_places=[*point.other_places, *{point.tag} - {listed_at}],
                is_read_whole=True,
                source=self._cut.source,
            )
            self._cut.objects.append(single)

    def add_track(self, track: Track) -> None:
        tags = [*map(bare_tag, track.tags)]
        before = len(self._cut.fingerprints)
        own = [*map(fingerprints.of_track_point, tags)]
        self._cut.fingerprints += own
        shown = {at: tag for at, tag in enumerate(tags) if not self._hides(tag)}
        listed_at = shown | self._settle(
            [(at, t) for at, t in shown.items() if not self._bans(own[at])]
        )
        reasons = [self._reason_against(before + at, each) for at, each in enumerate(own)]
        keys = [(self._piece_key(listed_at.get(at)), why) for at, why in enumerate(reasons)]
        run = slice(0, 0)
        for (key, reason), points in groupby(keys):
            run = slice(run.stop, run.stop + sum(1 for _ in points))
            if key is Reason.HIDDEN:
                self._cut.left_out[Reason.HIDDEN] += run.stop - run.start
                continue
            occurrence = self._occurrence(own[run])
            if reason:
                self._cut.left_out[reason] += run.stop - run.start
                continue
            piece = GeoObject(
                name="track" + track.suffix,  # the file's name may tell where the rest goes
                content=track.render(run, occurrence),
                tag=listed_at[run.start],
                media_type=track.media_type,
                fingerprints=own[run],
                is_read_whole=True,
                points=tags[run],
                source=self._cut.source,
            )
            self._cut.objects.append(piece)

    def finish(self) -> Cut:
        if group := self._choices.group:
            for table in self._tables.values():
                self._cut.objects.append(rows.table_of(table, self._stem, group, self._cut.source))
        if self._hidden_row and self._cut.objects:
            self._warn_of_running_columns(self._hidden_row)
        if self._choices.is_hidden and (coded := coded_place_columns(self._columns)):
            cause = f"the places in {listed(coded)} are not compared with your hidden zones"
            self._cut.notes.append(Notice(f"{cause}: remove any column that may lie in one"))
        return self._cut

    def _warn_of_running_columns(self, row: Point) -> None:
        if running := [name for name in row.cells() if is_running(name)]:
            cause = f"the rows that are listed keep {listed(running)}"
            cure = "remove any column that tells how far they are from the hidden ones"
            self._cut.notes.append(Notice(f"{cause}: {cure}"))

    def _leaves_out(self, tag: GeoTag, other_places: Sequence[GeoTag]) -> bool:
        if self._hides(tag):
            self._cut.left_out[Reason.HIDDEN] += 1
            return True
        if self._hides(*other_places):
            self._cut.left_out[Reason.HOLDS_HIDDEN] += 1
            return True
        return False

    def _reason_against(self, index: int, fingerprint: bytes) -> Reason | None:
        if index in self._choices.listed:
            return Reason.LISTED
        return Reason.BANNED if self._bans(fingerprint) else None

    def _bans(self, fingerprint: bytes) -> bool:
        marks = fingerprint[fingerprints.CELLS], fingerprint[fingerprints.UNTIMED]
        return not self._choices.banned.isdisjoint(marks)

    def _may_stay(self, row: Point) -> bool:
        """A row that is kept off sale must not lend its place to others."""
        if self._choices.square_of is None or self._hides(row.tag, *row.other_places):
            return False
        if self._choices.banned:
            return not self._bans(fingerprints.of_row(row.tag, row.cells().items()))
        return True

    def _hides(self, *places: GeoTag) -> bool:
        is_hidden = self._choices.is_hidden
        return is_hidden is not None and any(map(is_hidden, places))

    def _settle(self, readings: list[tuple[int, GeoTag]]) -> dict[int, GeoTag]:
        """Hidden readings must not be among them, as they would show in the others' geo-tags."""
        if self._choices.square_of is None:
            return dict(readings)
        settled = self._choices.stays.settle([tag for _, tag in readings], self._square)
        return dict(zip((at for at, _ in readings), settled, strict=True))

    def _occurrence(self, held: list[bytes]) -> int:
        """Numbers the file's equal rows or pieces from 1, so that their contents differ."""
        key = b"".join(each[fingerprints.CELLS] for each in held)
        self._seen[key] += 1
        return self._seen[key]

    def _add_to_table(self, row: rows.Row, table: str, group: Group) -> None:
        period, now_ms = rows.period_of(row.tag.time_ms, group), self._choices.now_ms
        if period and now_ms is not None and period[1] >= now_ms:
            self._cut.left_out[Reason.RUNNING] += 1
        else:
            is_dated = row.tag.time_ms is not None
            self._tables[table, self._square(row.listed_at), period, is_dated].append(row)

    def _piece_key(self, tag: GeoTag | None) -> Hashable:
        choices = self._choices
        if tag is None:
            return Reason.HIDDEN
        if choices.period_of and tag.time_ms is not None:
            return self._square(tag), choices.period_of(tag.time_ms)
        return self._square(tag), None

    def _square(self, tag: GeoTag) -> Hashable:
        if not self._grid.region.contains(tag):
            return None
        return (self._choices.square_of or self._grid.cell_of)(tag)
