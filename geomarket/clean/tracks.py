"""One track of a movie: where its samples lie, and its boxes as a clean copy has them."""

import re
import struct
from array import array
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geomarket.clean.boxes import (
    PCM_BYTES,
    PICTURE,
    SOUND,
    box,
    boxes,
    children,
    filter_of,
    large_box,
    named,
)
from geomarket.clean.frames import Filter
from geomarket.clean.plan import Piece, Plan, Span, UncleanableError, limit, require

Numbers = NDArray[np.int64]
MAX_SAMPLES = 3_000_000
_ENTRY_BYTES = {b"stts": 8, b"ctts": 8, b"stss": 4, b"stps": 4, b"stsc": 12}
_GROUPS = (b"roll", b"prol", b"rap ", b"sync")
"""Say at which samples decoding can start."""
_NO_LANGUAGE = b"\x55\xc4\0\0"
_SPHERICAL = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
_SPHERICAL_FIELD = re.compile(
    rb"<GSpherical:(Spherical|Stitched|ProjectionType|StereoMode|InitialView(?:Heading|Pitch|Roll)"
    rb"Degrees|(?:FullPano|CroppedAreaImage)(?:Width|Height)Pixels|CroppedArea(?:Left|Top)Pixels)>"
    rb"\s*(true|equirectangular|mono|left-right|top-bottom|-?\d{1,6})\s*<"
)


def numbers(data: Span, at: int, count: int, width: int = 4) -> Numbers:
    limit(count, MAX_SAMPLES, "entries in one table")
    return np.frombuffer(bytes(data.take(at, count * width)), f">u{width}").astype(np.int64)


def timed(header: Span, size: int, seconds: int = 0) -> tuple[bytes, Span]:
    """The start of a header with new dates and its next `size` bytes and duration, and the rest."""
    width = {0: 4, 1: 8}[header.number(0, 1)]
    date = (seconds if 0 <= seconds < 1 << 8 * width else 0).to_bytes(width)
    kept = header.take(4 + 2 * width, size + width)
    return header.head(4) + date + date + bytes(kept), header[4 + 3 * width + size :]


class Track:
    def __init__(self, whole: Span, data: Span, is_quicktime: bool) -> None:
        self._whole, self._data, self._is_quicktime = whole, data, is_quicktime
        self.boxes = named(data)
        self._media = named(self.boxes[b"mdia"])
        self.kind = self._media[b"hdlr"].head(4, 8)
        self.number = self.boxes[b"tkhd"].number(20 if self.boxes[b"tkhd"].number(0, 1) else 12)
        self._new_sizes = array("I")
        self._new_offsets = array("q")

    @cached_property
    def _information(self) -> dict[bytes, Span]:
        return named(self._media[b"minf"])

    @cached_property
    def tables(self) -> dict[bytes, Span]:
        return named(self._information[b"stbl"])

    @property
    def sample_count(self) -> int:
        return self.tables[b"stsz"].number(8)

    @cached_property
    def entries(self) -> list[tuple[bytes, Span]]:
        """The codec and description of each kind of sample."""
        return list(boxes(self.tables[b"stsd"][8:]))[: self.tables[b"stsd"].number(4)]

    def _fixed_fields(self, entry: Span) -> bytes:
        """The start of a description, without the names of vendor and compressor."""
        start = bytes(7) + b"\1"
        if self.kind == b"vide":
            size, depth = entry.unpack(">24x4s46x2s")
            return start + struct.pack(">16x4sII4xH32x2sh", size, 72 << 16, 72 << 16, 1, depth, -1)
        is_extended = self._is_quicktime or self.tables[b"stsd"].number(0, 1) == 0
        more = {0: 0, 1: 16, 2: 36}[entry.number(8, 2)] if is_extended else 0
        return start + entry.head(2, 8) + bytes(6) + bytes(entry.take(16, 12 + more))

    @cached_property
    def filters(self) -> list[Filter | None]:
        limit(len(self.entries), 100, "descriptions of one track")
        sources = (
            named(self._information[b"dinf"])[b"dref"] if b"dinf" in self._information else None
        )
        if sources and not all(source.number(3, 1) & 1 for _, source in boxes(sources[8:])):
            raise UncleanableError("its picture or sound lies in another file")
        return [
            filter_of(codec, named(entry[len(self._fixed_fields(entry)) :]))
            for codec, entry in self.entries
        ]

    @cached_property
    def _common_size(self) -> int:
        """Of every sample, or 0. QuickTime gives 1 for uncompressed sound of any width."""
        size = self.tables[b"stsz"].number(4)
        if size != 1 or self.kind != b"soun":
            return size
        ((codec, entry),) = self.entries
        version, channels, bits = entry.unpack(">8xH6xHH")
        if version:
            return entry.number(36 if version == 1 else 56)
        return int(channels * PCM_BYTES.get(codec, bits // 8))

    def chunks(self) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        """For each chunk: its offset, its size, its number of samples and its description."""
        name, width = (b"co64", 8) if b"co64" in self.tables else (b"stco", 4)
        offsets = numbers(self.tables[name], 8, self.tables[name].number(4), width)
        if not len(offsets):
            return offsets, offsets, offsets, offsets
        runs = numbers(self.tables[b"stsc"], 8, 3 * self.tables[b"stsc"].number(4)).reshape(-1, 3)
        require(runs[0, 0] == 1 and (np.diff(runs[:, 0]) > 0).all())
        run = np.searchsorted(runs[:, 0], np.arange(1, len(offsets) + 1), side="right") - 1
        ends = np.minimum(np.cumsum(runs[run, 1]), self.sample_count)
        require(ends[-1] == self.sample_count)
        counts = np.diff(ends, prepend=0)
        if common := self._common_size:
            require(common * self.sample_count <= len(self._whole))
            sizes = counts * common
        else:
            each = numbers(self.tables[b"stsz"], 12, self.sample_count)
            sizes = np.diff(np.concatenate([[0], np.cumsum(each)])[ends], prepend=0)
        return offsets, sizes, counts, runs[run, 2]

    def copy_chunk(self, plan: Plan, data: Span, count: int, description: int) -> None:
        """Adds the track's next chunk to `plan`, and notes it for the new tables."""
        self._new_offsets.append(len(plan))
        if not any(self.filters):
            plan.extend([data])
            return
        first = len(self._new_sizes)
        limit(first + count, MAX_SAMPLES, "frames")
        if self._common_size:
            sizes: Iterable[int] = repeat(self._common_size, count)
        else:
            sizes = self.tables[b"stsz"].unpack(f">{count}I", 12 + 4 * first)
        self._new_sizes.extend(self.copy(plan, data, sizes, description))

    def copy(self, plan: Plan, data: Span, sizes: Iterable[int], description: int) -> Iterator[int]:
        """Adds the samples in `data` to `plan`, and gives the new size of each."""
        require(description > 0)
        clean, at = self.filters[description - 1] or (lambda sample: [sample]), 0
        for size in sizes:
            before = len(plan)
            plan.extend(clean(data.take(at, size)) if size else [])
            yield len(plan) - before
            at += size

    def rebuilt(self, start: int, is_large: bool) -> Plan:
        """The track's box, for samples that were copied to `start`."""
        header, rest = timed(self.boxes[b"tkhd"], 8)
        at = 24 if header[0] else 16
        header = header[:at] + bytes(4) + header[at + 4 :]
        header += bytes(8) + rest.head(6, 8) + bytes(2) + bytes(rest.take(16, 44))
        pieces: list[Piece] = [box(b"tkhd", header)]
        if apertures := self.boxes.get(b"tapt"):
            pieces.append(
                box(b"tapt", children({b"clef": 12, b"prof": 12, b"enof": 12}, apertures))
            )
        if edits := named(self.boxes.get(b"edts", self._data[:0])).get(b"elst"):
            size = 8 + edits.number(4) * (20 if edits.number(0, 1) else 12)
            pieces.append(large_box(b"edts", large_box(b"elst", edits.take(0, size))))
        if self.kind == b"vide":
            kind = box(b"vmhd", b"\0\0\0\1", bytes(8))
        else:
            kind = box(b"smhd", bytes(8))
        sources = box(b"dinf", box(b"dref", bytes(7), b"\1", box(b"url ", b"\0\0\0\1")))
        role = b"mhlr" if self._is_quicktime else bytes(4)
        media = large_box(
            b"mdia",
            box(b"mdhd", timed(self._media[b"mdhd"], 4)[0], _NO_LANGUAGE),
            box(b"hdlr", bytes(4), role, self.kind, bytes(13)),
            large_box(b"minf", kind, sources, large_box(b"stbl", *self._tables(start, is_large))),
        )
        return large_box(b"trak", *pieces, media, self._spherical())

    def _tables(self, start: int, is_large: bool) -> Iterator[Piece]:
        entries = []
        for codec, entry in self.entries:
            fields, rules = self._fixed_fields(entry), PICTURE if self.kind == b"vide" else SOUND
            entries.append(box(codec, fields, children(rules, entry[len(fields) :])))
        version = self.tables[b"stsd"].head(1)
        yield box(b"stsd", version, bytes(3), len(entries).to_bytes(4), *entries)
        for name, data in boxes(self._information[b"stbl"]):
            if size := self._table_size(name, data):
                yield large_box(name, data.take(0, size))
        if any(self.filters):
            yield box(
                b"stsz", bytes(8), len(self._new_sizes).to_bytes(4), _packed(self._new_sizes, 4)
            )
        else:
            sizes = self.tables[b"stsz"]
            listed = 0 if sizes.number(4) else self.sample_count
            yield large_box(b"stsz", sizes.take(0, 12 + 4 * listed))
        offsets = _packed(np.asarray(self._new_offsets) + start, 8 if is_large else 4)
        yield box(b"co64" if is_large else b"stco", len(self._new_offsets).to_bytes(8), offsets)

    def _table_size(self, name: bytes, data: Span) -> int:
        """How long a table is by its own account, or 0 if it does not stay."""
        if name in _ENTRY_BYTES:
            return 8 + _ENTRY_BYTES[name] * data.number(4)
        if name == b"sdtp" and len(data) == 4 + self.sample_count:
            return len(data)
        if name == b"cslg":
            return 44 if data.number(0, 1) else 24
        return group_size(name, data)

    def _spherical(self) -> bytes:
        """The first version of the box for 360-degree video, which is XML."""
        for name, data in boxes(self._data):
            if name == b"uuid" and data.head(16) == _SPHERICAL:
                fields = dict(_SPHERICAL_FIELD.findall(bytes(data))) | {b"StitchingSoftware": b"-"}
                return box(
                    b"uuid",
                    _SPHERICAL,
                    b'<rdf:SphericalVideo xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
                    b'xmlns:GSpherical="http://ns.google.com/videos/1.0/spherical/">',
                    *(b"<GSpherical:%b>%b</GSpherical:%b>" % (k, v, k) for k, v in fields.items()),
                    b"</rdf:SphericalVideo>",
                )
        return b""


def group_size(name: bytes, data: Span) -> int:
    if name not in (b"sgpd", b"sbgp") or data.head(4, 4) not in _GROUPS:
        return 0
    if name == b"sbgp":
        return 12 + 8 * data.number(8) if data.number(0, 1) == 0 else 0
    is_known = data.number(0, 1) == 1 and data.number(8) in (1, 2)
    return 16 + data.number(8) * data.number(12) if is_known else 0


def _packed(values: Any, width: int) -> bytes:
    return np.asarray(values).astype(f">u{width}").tobytes()
