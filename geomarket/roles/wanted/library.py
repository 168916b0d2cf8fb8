"""Reads an owner's files, and remembers where each photo was taken, to be quick the next time.

These files are not for sale, and the home holds nothing else of them. So names and places are
encrypted. The file only saves work: one that cannot be opened is made again.

library   version, nonce (12), and under AES-256-GCM a JSON object: path -> [stamp, whole file]
"""

import hashlib
import json
import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, count, named
from geomarket.party.party import Party
from geomarket.readers.files import Reading, ReadOptions, read_paths
from geomarket.readers.formats import MEDIA_SUFFIXES
from geomarket.readers.media.sidecars import Sidecars
from geomarket.readers.objects.parts import WholeFile
from geomarket.readers.walk import stamp_of, walk
from geomarket.store.json_files import write_whole

LIBRARY_FILE = "library"
_VERSION = b"\x01"
_NONCE_SIZE = 12
_NAMED = 3


class Library(NamedTuple):
    """Readings that are good for matching. A sale reads its files afresh."""

    readings: list[Reading]
    warnings: list[Notice]


def read_library(party: Party, paths: Sequence[Path], options: ReadOptions) -> Library:
    """Tracks and tables are read each time, as their objects depend on all of their rows."""
    for path in paths:
        if not os.path.lexists(path):
            raise InputError(f"{path}: there is no such file or folder")
    known, sidecars, salt = _load(party), Sidecars(), _salt(options)
    readings: dict[Path, Reading] = {}
    stale: dict[Path, str | None] = {}
    for path, _, failure in walk(paths):
        if failure:
            readings[path] = Reading(path, error=Notice(str(failure.strerror)))
        elif sidecars.subject(path) is None:
            readings[path] = reading = Reading(path)
            stamp = _stamp(salt, path, sidecars)
            known_stamp, whole = known.get(str(path.absolute()), (None, None))
            if stamp is None or stamp != known_stamp:
                stale[path] = stamp
            elif whole:
                media_type, *tags = whole
                tag, *others = (GeoTag(*each) for each in tags)
                reading.add(WholeFile(tag, media_type, others))
    learnt = {}
    for done, reading in enumerate(read_paths(list(stale), options), 1):
        readings[reading.path], whole = reading, reading.whole
        if stale[reading.path] and reading.error is None and (whole or not reading.points):
            learnt[str(reading.path.absolute())] = stale[reading.path], whole and _entry(whole)
        party.progress("reading", done, len(stale))
    if learnt:
        kept = {path: each for path, each in known.items() if os.path.lexists(path)}
        _save(party, kept | learnt)
    return Library([r for r in readings.values() if r.points], _warnings(list(readings.values())))


def _entry(whole: GeoObject) -> list[object]:
    tags = whole.tag, *whole.other_places
    return [whole.media_type, *((tag.lat, tag.lon, tag.time_ms) for tag in tags)]


def _warnings(readings: list[Reading]) -> list[Notice]:
    if not (unplaced := [reading.path.name for reading in readings if not reading.points]):
        return []
    return [
        Notice(f"no place was read in {count(len(unplaced), 'file')}: {named(unplaced, _NAMED)}")
    ]


def _salt(options: ReadOptions) -> bytes:
    """All that a reading depends on besides the files."""
    at = options.at and options.at.to_bytes()
    return repr((version("geomarket"), at, replace(options, at=None))).encode()


def _stamp(salt: bytes, path: Path, sidecars: Sidecars) -> str | None:
    is_media = path.suffix.lower() in MEDIA_SUFFIXES  # which spares looking for a Shapefile's parts
    stamp = stamp_of([path, *sidecars.of(path)] if is_media else sidecars.read_with(path))
    return None if stamp is None else hashlib.sha256(salt + stamp).hexdigest()[:24]


def _load(party: Party) -> dict[str, Any]:
    with suppress(OSError, InvalidTag, ValueError):
        data = (party.folder / LIBRARY_FILE).read_bytes() if party.folder else b""
        head, nonce, sealed = data[:1], data[1 : 1 + _NONCE_SIZE], data[1 + _NONCE_SIZE :]
        if head == _VERSION:
            return dict(json.loads(AESGCM(party.key("library")).decrypt(nonce, sealed, head)))
    return {}


def _save(party: Party, known: dict[str, Any]) -> None:
    if party.folder:
        nonce, clear = secrets.token_bytes(_NONCE_SIZE), json.dumps(known).encode()
        sealed = AESGCM(party.key("library")).encrypt(nonce, clear, _VERSION)
        write_whole(party.folder / LIBRARY_FILE, _VERSION + nonce + sealed, private=True)
