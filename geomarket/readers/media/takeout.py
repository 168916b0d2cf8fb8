"""The JSON that Google Takeout puts beside a photo, whose own position it may have removed."""

from contextlib import suppress
from pathlib import Path

from geomarket.readers.limits import MAX_METADATA_BYTES
from geomarket.readers.media.metadata import Metadata
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError
from geomarket.readers.text import decode_head, read_bytes
from geomarket.readers.tracks.features import as_object, degrees_of, parse_json
from geomarket.readers.values.degrees import position
from geomarket.readers.values.times import parse_time


def read_sidecar(path: Path, options: ReadOptions) -> Metadata:
    text = decode_head(read_bytes(path, MAX_METADATA_BYTES), options.encoding)
    record = as_object(next(iter(parse_json(text)), None))
    # Not `creationTime`, which is that of the upload.
    taken = parse_time(str(as_object(record.get("photoTakenTime")).get("timestamp")))
    # The first is where the owner moved the photo. Both are 0,0 if there is no position.
    for name in ("geoData", "geoDataExif"):
        place = as_object(record.get(name))
        with suppress(NoPositionError):
            found = position(*degrees_of([place.get("longitude"), place.get("latitude")]))
            return Metadata(found, other_time=taken)
    return Metadata(other_time=taken)
