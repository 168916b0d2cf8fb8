"""An MP4 or MOV file, rebuilt from the samples of its picture and sound tracks."""

import heapq
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

import numpy as np

from geomarket.clean.boxes import box, box_header, boxes, large_box, named
from geomarket.clean.fields import plain_text, time_of
from geomarket.clean.plan import MAX_PARTS, Plan, Span, UncleanableError, limit, require
from geomarket.clean.tracks import MAX_SAMPLES, Numbers, Track, numbers, timed
from geomarket.geo.tag import UNITS_PER_DEGREE, GeoTag

_SECONDS_BEFORE_1970 = 2_082_844_800
_APPLE = b"com.apple.quicktime."
_PLACE = _APPLE + b"location.ISO6709"
_CAMERA = {
    b"make": (_APPLE + b"make", b"com.android.manufacturer", b"\xa9mak"),
    b"model": (_APPLE + b"model", b"com.android.model", b"\xa9mod"),
}
_ALTITUDE = re.compile(rb"[-+][\d.]+[-+][\d.]+([-+]\d{1,5}(\.\d{1,3})?)\d*(CRS\w*)?/")
# The flags of a fragment's header, and those of a run of samples.
_BASE, _DESCRIPTION, _DURATION, _SIZE, _FLAGS, _FROM_MOOF = 1, 2, 8, 0x10, 0x20, 0x20000
_OFFSET, _FIRST_FLAGS, _DURATIONS, _SIZES, _COLUMNS = 1, 4, 0x100, 0x200, 0xF00


class _Run(NamedTuple):
    """Samples of one track that lie together in a fragment."""

    track: int
    data: Span
    defaults: dict[int, int]
    start_time: bytes
    table: Span


class Movie:
    def __init__(self, whole: Span) -> None:
        self.top = list(boxes(whole, is_file=True))
        first = dict(reversed(self.top))
        self.brand = first[b"ftyp"].head(4) if b"ftyp" in first else b"qt  "
        self.header = first[b"moov"]
        self.boxes = named(self.header)
        found = [data for name, data in boxes(self.header) if name == b"trak"]
        limit(len(found), 100, "tracks")
        self.tracks = [Track(whole, data, self.brand == b"qt  ") for data in found]

    def kept_tracks(self) -> list[Track]:
        """Picture and sound, without cover art and the thumbnails of chapters."""
        kept, chapters = [], set()
        for track in self.tracks:
            references = named(track.boxes[b"tref"]) if b"tref" in track.boxes else {}
            chapters |= {
                n for (n,) in struct.iter_unpack(">I", bytes(references.get(b"chap", b"")))
            }
            if track.kind in (b"vide", b"soun") and b"thmb" not in references:
                kept.append(track)
        kept = [track for track in kept if track.number not in chapters]
        # An iPhone records spatial sound, in a form that is not public, beside the same in stereo.
        spatial = [
            track for track in kept if track.kind == b"soun" and b"apac" in dict(track.entries)
        ]
        if any(track.kind == b"soun" and track not in spatial for track in kept):
            kept = [track for track in kept if track not in spatial]
        stills = [track for track in kept if track.kind == b"vide" and track.sample_count == 1]
        is_moving = any(track.kind == b"vide" and track not in stills for track in kept)
        return [track for track in kept if track not in (stills if is_moving else stills[1:])]

    def tags(self) -> dict[bytes, bytes]:
        """The start of each value in the lists of keys and of user data, if they can be read."""
        found: dict[bytes, bytes] = {}
        lists = [self.boxes[b"meta"]] if b"meta" in self.boxes else []
        with suppress(ValueError):
            for name, data in boxes(self.boxes.get(b"udta", self.header[:0])):
                lists += [data] if name == b"meta" else []
                found[name] = data.head(256, 4 if name[0] == 0xA9 else 0)
        for meta in lists[:10]:
            with suppress(ValueError, KeyError):
                parts = named(meta if meta.head(4, 4) == b"hdlr" else meta[4:])
                keys = enumerate(boxes(parts.get(b"keys", meta[:0])[8:]), 1)
                names = {index.to_bytes(4): key.head(256) for index, (_, key) in keys}
                found |= {names.get(n, n): data.head(256, 16) for n, data in boxes(parts[b"ilst"])}
        return found


def clean_movie(whole: Span, tag: GeoTag) -> Plan:
    movie = Movie(whole)
    tracks = {track.number: track for track in movie.kept_tracks()}
    if not tracks:
        raise UncleanableError("it has no picture or sound that can be read")
    require(len({track.number for track in movie.tracks}) == len(movie.tracks))
    extends = boxes(movie.boxes.get(b"mvex", whole[:0]))
    defaults = {data.number(4): data.take(0, 24) for name, data in extends if name == b"trex"}
    runs = list(_runs(whole, movie, defaults))
    samples = _samples(whole, movie, tracks, runs)

    brands = [b"mp42", b"isom", *([b"iso6"] if defaults else [])]
    brands = {b"qt  ": [b"qt  "], b"M4A ": [b"M4A ", *brands]}.get(movie.brand, brands)
    head = box(b"ftyp", brands[0], bytes(4), *brands)
    seconds = 0 if tag.time_ms is None else tag.time_ms // 1000 + _SECONDS_BEFORE_1970
    times, rest = timed(movie.boxes[b"mvhd"], 4, seconds)
    speed_and_volume, matrix = rest.unpack("6s10x36s")
    header = box(
        b"mvhd", times, struct.pack(">6s10x36s24xI", speed_and_volume, matrix, max(tracks) + 1)
    )
    extends_kept = [box(b"trex", bytes(data)) for n, data in defaults.items() if n in tracks]
    tail = (box(b"mvex", *extends_kept) if extends_kept else b"") + _tags(movie.tags(), tag)

    def moov(start: int) -> Plan:
        is_large = len(samples) > 3 << 30
        return large_box(
            b"moov", header, *(t.rebuilt(start, is_large) for t in tracks.values()), tail
        )

    before_samples = box_header(b"mdat", len(samples)) if samples else b""
    start = len(head) + len(moov(0)) + len(before_samples)
    plan = Plan(head, moov(start), before_samples, samples)
    kept_runs = [run for run in runs if run.track in tracks]
    for sequence, run in enumerate(kept_runs, 1):
        plan.extend(_fragment(sequence, run, tracks[run.track]))
    require(samples or kept_runs)
    return plan


def _samples(whole: Span, movie: Movie, tracks: dict[int, Track], runs: list[_Run]) -> Plan:
    """Those in the tracks' own tables, in the order of the original."""
    taken = [np.array([(r.data.start, len(r.data), r.track in tracks) for r in runs], np.int64)]
    chunks = []
    for track in movie.tracks:
        stays = track.number in tracks
        try:
            offsets, sizes, counts, descriptions = track.chunks()
        except (ValueError, LookupError, struct.error):
            require(not stays)
            continue
        taken.append(np.c_[offsets, sizes, np.full_like(sizes, stays)])
        limit(sum(map(len, taken)), MAX_SAMPLES // 3, "chunks")
        if stays:
            columns = (map(int, column) for column in (offsets, sizes, counts, descriptions))
            chunks.append(zip(*columns, repeat(track.number)))
    _check_apart(np.concatenate([each.reshape(-1, 3) for each in taken]), movie)
    plan = Plan()
    for offset, size, count, description, number in heapq.merge(*chunks):
        tracks[number].copy_chunk(plan, whole.take(offset, size), count, description)
    return plan


def _check_apart(chunks: Numbers, movie: Movie) -> None:
    """A chunk that stays must lie in a box for data, and share no byte with any other."""
    chunks = chunks[chunks[:, 1] > 0]
    starts, sizes, stays = chunks[np.argsort(chunks[:, 0])].T
    ends, stays = starts + sizes, stays.astype(bool)
    require(not (stays[1:] & (starts[1:] < np.maximum.accumulate(ends)[:-1])).any())
    require(not (stays[:-1] & (starts[1:] < ends[:-1])).any())
    homes = np.array(
        [(0, 0), *((box.start, box.end) for name, box in movie.top if name == b"mdat")]
    )
    home = np.searchsorted(homes[:, 0], starts[stays], side="right") - 1
    require((home > 0).all() and (ends[stays] <= homes[home, 1]).all())


def _runs(whole: Span, movie: Movie, track_defaults: dict[int, Span]) -> Iterator[_Run]:
    moof_start = count = samples = 0
    for name, moof in movie.top:
        at = moof_start
        for traf in (
            (data for kind, data in boxes(moof) if kind == b"traf") if name == b"moof" else ()
        ):
            parts = named(traf)
            flags, track = parts[b"tfhd"].unpack(">II")
            fields = (_DESCRIPTION, _DURATION, _SIZE, _FLAGS)
            defaults = dict(zip(fields, track_defaults[track].unpack(">8x4I"), strict=True))
            given = parts[b"tfhd"][8:]
            for flag, width in ((_BASE, 8), *((field, 4) for field in fields)):
                if flags & flag:
                    defaults[flag], given = given.number(0, width), given[width:]
            base = at = defaults.pop(_BASE, moof_start if flags & _FROM_MOOF else at)
            time = parts.get(b"tfdt")
            start_time = box(b"tfdt", time.head(12 if time.number(0, 1) else 8)) if time else b""
            for table in (data for kind, data in boxes(traf) if kind == b"trun"):
                limit(count := count + 1, MAX_PARTS // 2, "fragments")
                limit(samples := samples + table.number(4), MAX_SAMPLES, "frames")
                at = base + table.unpack(">i", 8)[0] if table.number(0) & _OFFSET else at
                data = whole.take(at, int(_rows(table, defaults)[1].sum()))
                yield _Run(track, data, defaults, start_time, table)
                at, start_time = data.end, b""
        moof_start = moof.end


def _rows(table: Span, defaults: dict[int, int]) -> tuple[Numbers, Numbers]:
    """A run's table, with a column for sizes even if it had none, and a view of that column."""
    flags, count = table.unpack(">II")
    columns, at = (
        (flags & _COLUMNS).bit_count(),
        8 + 4 * (flags & (_OFFSET | _FIRST_FLAGS)).bit_count(),
    )
    rows, column = (
        numbers(table, at, count * columns).reshape(count, columns),
        int(bool(flags & _DURATIONS)),
    )
    if not flags & _SIZES:
        rows = np.insert(rows, column, defaults[_SIZE], axis=1)
    return rows, rows[:, column]


def _fragment(sequence: int, run: _Run, track: Track) -> tuple[bytes, bytes, Plan]:
    """Each run becomes a fragment of its own."""
    (rows, sizes), samples, flags = _rows(run.table, run.defaults), Plan(), run.table.number(0)
    sizes[:] = list(track.copy(samples, run.data, sizes.tolist(), run.defaults[_DESCRIPTION]))
    first = run.table.head(4, 12 if flags & _OFFSET else 8) if flags & _FIRST_FLAGS else b""
    flags = flags & (1 << 24 | _FIRST_FLAGS | _COLUMNS) | _OFFSET | _SIZES
    fields = (_DESCRIPTION, _DURATION, _FLAGS)
    header = struct.pack(">5I", _FROM_MOOF + sum(fields), run.track, *map(run.defaults.get, fields))

    def moof(offset: int) -> bytes:
        start = struct.pack(">III", flags, len(rows), offset)
        table = box(b"trun", start, first, rows.astype(">u4").tobytes())
        traf = box(b"traf", box(b"tfhd", header), run.start_time, table)
        return box(b"moof", box(b"mfhd", sequence.to_bytes(8)), traf)

    before_samples = box_header(b"mdat", len(samples))
    return moof(len(moof(0)) + len(before_samples)), before_samples, samples


def _tags(old: dict[bytes, bytes], tag: GeoTag) -> bytes:
    """The place as both Apple and Android write it, and the time, make and model."""
    place = b""
    for units, digits in ((tag.lat, 2), (tag.lon, 3)):
        sign = b"-" if units < 0 else b"+"
        place += sign + b"%0*d.%07d" % (digits, *divmod(abs(units), UNITS_PER_DEGREE))
    altitude = _ALTITUDE.match(old.get(_PLACE) or old.get(b"\xa9xyz", b""))
    tags = {_PLACE: place + (altitude[1] if altitude else b"") + b"/"}
    if time_of(tag):
        tags[_APPLE + b"creationdate"] = f"{tag.iso_time}".replace("Z", "+0000").encode()
    for name, keys in _CAMERA.items():
        if text := plain_text(next((old[key] for key in keys if key in old), b"")):
            tags[_APPLE + name] = text
    values = (
        box(index.to_bytes(4), box(b"data", b"\0\0\0\1", bytes(4), value))
        for index, value in enumerate(tags.values(), 1)
    )
    return box(
        b"meta",
        box(b"hdlr", bytes(8), b"mdta", bytes(13)),
        box(b"keys", len(tags).to_bytes(8), *(box(b"mdta", key) for key in tags)),
        box(b"ilst", *values),
    ) + box(b"udta", box(b"\xa9xyz", (len(place) + 1).to_bytes(2), b"\x15\xc7", place, b"/"))
