"""Places that a photo or video holds beside the one where it is listed."""

from collections.abc import Iterable

from geomarket.geo.tag import GeoTag
from geomarket.readers.media.metadata import Metadata, are_apart
from geomarket.readers.values.mentions import places_in

_MAX_TEXT = 1 << 20


def with_places(metadata: Metadata, places: Iterable[GeoTag | None]) -> Metadata:
    """Those that only repeat its position are dropped."""
    own = metadata.position
    others = [each for each in places if each and (own is None or are_apart(own, each))]
    return metadata.over(Metadata(other_places=others))


def with_mentions(metadata: Metadata, texts: Iterable[str]) -> Metadata:
    return with_places(metadata, places_in("\n.\n".join(texts)[:_MAX_TEXT], metadata.position))


def with_embedded(metadata: Metadata, inner: Metadata) -> Metadata:
    """`inner` is of a thumbnail or a video inside the file. It never places the file."""
    unread = Metadata(has_unread_places=inner.has_unread_places)
    return with_places(metadata, [inner.position, *inner.places]).over(unread)
