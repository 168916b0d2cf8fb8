"""Zip and gzip: the tracks and tables inside are read as if they had been unpacked.

Members are written to a private folder one at a time, under names of our own making.
"""

import gzip
import re
import tempfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from geomarket.errors import InputError
from geomarket.readers.columns.names import listed
from geomarket.readers.files import read_content
from geomarket.readers.formats import PLAIN_TEXT, TABLE, UNKNOWN, Format, Use, format_of, sniff
from geomarket.readers.limits import MAX_ARCHIVE_DEPTH, MAX_MEMBERS, MIB
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import (
    LimitError,
    NoPositionError,
    Reading,
    UnreadPlacesError,
    UnrecognisedError,
)
from geomarket.readers.sniffing import HEAD_BYTES, Head
from geomarket.readers.text import codec_of, quoted
from geomarket.readers.walk import is_hidden
from geomarket.readers.whole import seems_to_hold_places

ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OSError)

_OF_SHAPEFILES = (".dbf", ".shx", ".prj", ".cpg")
_ENCRYPTED = 1


def read_gzip(reading: Reading, options: ReadOptions) -> None:
    with _folder(reading) as folder:
        path = folder / _own_name(reading.path.stem)
        with gzip.open(reading.path) as source:
            try:
                _unpack(source, path, reading)
            except EOFError:
                reading.note("the archive is cut short, so only its start is read")
                if sniff(path, options.encoding) in (TABLE, PLAIN_TEXT):
                    _drop_last_line(path, options.encoding)
            except (gzip.BadGzipFile, zlib.error):
                raise UnreadPlacesError("the gzip file is damaged: export it again") from None
        member = reading.member(path)
        form = sniff(path, options.encoding)
        try:
            if form.use is Use.MEDIA or read_content(member, form, options):
                raise UnreadPlacesError(f"it holds {form.name}, which is sold as a file: unpack it")
        finally:
            reading.has_unread_places |= member.has_unread_places or seems_to_hold_places(path)
        reading.absorb(member)


def read_zip(reading: Reading, options: ReadOptions) -> None:
    try:
        with zipfile.ZipFile(reading.path) as archive:
            _ZipReader(archive, reading, options).read()
    except ZIP_DAMAGE:
        raise UnreadPlacesError(
            "the zip archive is damaged or cut short: export it again"
        ) from None


def checked_members(archive: zipfile.ZipFile, reading: Reading) -> list[zipfile.ZipInfo]:
    members = [member for member in archive.infolist() if not member.filename.endswith("/")]
    reading.allowance.members -= len(members)
    if reading.allowance.members < 0:
        raise LimitError(f"the archive is over the limit of {MAX_MEMBERS:,} files: unpack it")
    for member in members:
        # Python unpacks the other methods with no bound on the memory that they take.
        is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & _ENCRYPTED or not is_plain:
            raise UnreadPlacesError("the archive is encrypted or unusually compressed: unpack it")
    return members


class _ZipReader:
    """Reads the members of one archive in the order of their names."""

    def __init__(self, archive: zipfile.ZipFile, reading: Reading, options: ReadOptions) -> None:
        self._archive = archive
        self._reading = reading
        self._options = options
        self._members = sorted(checked_members(archive, reading), key=lambda each: each.filename)
        self._by_stem: dict[str, list[zipfile.ZipInfo]] = defaultdict(list)
        for member in self._members:
            self._by_stem[_stem(member)].append(member)
        self._media = 0
        self._without_points: list[str] = []

    def read(self) -> None:
        reading = self._reading
        for member in self._members:
            name = PurePosixPath(member.filename)
            is_system_file = any(is_hidden(Path(part)) for part in name.parts if part != "..")
            if not is_system_file and name.suffix.lower() not in _OF_SHAPEFILES:
                self._read_member(member)
        if self._media:
            reading.has_unread_places = True
            media = f"photos or videos ({self._media:,}), which are sold as files: unpack it"
            if not reading.points:
                raise UnreadPlacesError(f"it holds {media}")
            reading.note(f"it also holds {media}")
        if self._without_points and reading.points:
            reading.note(f"no points are read from {listed(self._without_points)}")

    def _read_member(self, member: zipfile.ZipInfo) -> None:
        name = PurePosixPath(member.filename).name
        with self._archive.open(member) as source:
            head = source.read(HEAD_BYTES)
        # Photos are told by their first bytes, and need not be unpacked for that.
        form = UNKNOWN
        if not head.startswith(b"PK"):
            form = format_of(Head(Path(name), head, self._options.encoding))
        if form.use is Use.MEDIA:
            self._media += 1
            return
        if form.use is Use.COMPANION:
            self._reading.has_unread_places = True
            return
        with _folder(self._reading) as folder:
            path = self._extract(member, folder)
            if path.suffix == ".shp":
                for other in self._by_stem[_stem(member)]:
                    if PurePosixPath(other.filename).suffix.lower() in _OF_SHAPEFILES:
                        self._extract(other, folder)
            self._read_file(path, sniff(path, self._options.encoding), name)

    def _read_file(self, path: Path, form: Format, name: str) -> None:
        member = self._reading.member(path)
        try:
            metadata = read_content(member, form, self._options)
        except LimitError:
            raise
        except InputError as error:
            # Exports hold many files that have nothing to do with places.
            holds_places = (
                isinstance(error, UnreadPlacesError)
                or not isinstance(error, NoPositionError)
                or member.has_unread_places
                or seems_to_hold_places(path)
            )
            if not holds_places:
                self._without_points.append(name)
                return
            self._reading.has_unread_places = True
            self._reading.skip(quoted(name), UnrecognisedError(*error.notice))
            return
        if not member.points:
            self._without_points.append(name)
            self._reading.has_unread_places |= bool(metadata) or seems_to_hold_places(path)
        self._reading.absorb(member, name)

    def _extract(self, member: zipfile.ZipInfo, folder: Path) -> Path:
        path = folder / _own_name(PurePosixPath(member.filename).name)
        with self._archive.open(member) as source:
            _unpack(source, path, self._reading)
        return path


@contextmanager
def _folder(reading: Reading) -> Iterator[Path]:
    if reading.depth >= MAX_ARCHIVE_DEPTH:
        raise UnreadPlacesError(
            f"archives are nested over the limit of {MAX_ARCHIVE_DEPTH} levels: unpack it"
        )
    with tempfile.TemporaryDirectory(prefix="geomarket-") as folder:
        yield Path(folder)


def _unpack(source: IO[bytes] | gzip.GzipFile, path: Path, reading: Reading) -> None:
    """Counts the bytes as they come, since an archive can lie about their number."""
    with path.open("wb") as file:
        # Not `read`, which drops what it has if the archive ends early.
        while data := source.read1(MIB):  # type: ignore[union-attr]
            reading.allowance.spend(len(data))
            file.write(data)


def _drop_last_line(path: Path, encoding: str | None) -> None:
    """Half of a number is still a number."""
    with path.open("r+b") as file:
        codec = codec_of(file.read(HEAD_BYTES), encoding) or "utf-8"
        start = file.seek(max(0, path.stat().st_size - MIB))
        width = len("ab".encode(codec)) - len("a".encode(codec))
        tail = file.read()
        end = start + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
        file.truncate(end + -end % width)


def _own_name(name: str) -> str:
    """Only the suffixes are kept, as they may tell the format."""
    suffixes = re.search(r"(\.[a-z0-9]{1,10}){0,2}$", name[-30:].lower())
    return f"member{suffixes[0] if suffixes else ''}"


def _stem(member: zipfile.ZipInfo) -> str:
    return member.filename.rpartition(".")[0].casefold()
