"""What a reader finds in a file: whole files, single points and tracks.

Each `render` takes an occurrence. It counts from 1, and tells apart objects that would otherwise
be the same.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from geomarket.geo.tag import GeoTag

RenderPoint = Callable[[int], bytes]
RenderPiece = Callable[[slice, int], bytes]


@dataclass(frozen=True, slots=True, repr=False)
class WholeFile:
    """A file that is sold unchanged, such as a photo."""

    tag: GeoTag
    media_type: str
    other_places: Sequence[GeoTag] = ()
    has_unread_places: bool = False
    is_read_whole: bool = False
    has_own_position: bool = False


@dataclass(frozen=True, slots=True, repr=False)
class Point:
    """A row, a feature or a waypoint. It is sold by itself, or as a row of a table."""

    tag: GeoTag
    suffix: str
    media_type: str
    render: RenderPoint
    cells: Callable[[], Mapping[str, str]]
    """Its row in a table, by column."""
    other_places: Sequence[GeoTag] = ()
    table: str = ""
    """The sheet, layer or member that it is from. Rows of two are never grouped together."""


@dataclass(frozen=True, slots=True, repr=False)
class Track:
    """Points in the order of travel. It is sold in pieces."""

    tags: Sequence[GeoTag]
    suffix: str
    media_type: str
    render: RenderPiece
    """Writes nothing that depends on the rest of the track, such as the distance so far."""


Part = WholeFile | Point | Track
