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
    released_tags: Sequence[GeoTag | None] = ()
    """The other tags that version 0.1 may have given it. None stands for any."""


@dataclass(frozen=True, slots=True, repr=False)
class Point:
    """A row, a feature or a waypoint. It is sold by itself, or as a row of a table."""

    tag: GeoTag
    label: str
    """Such as `row17`."""
    suffix: str
    media_type: str
    render: RenderPoint
    cells: Callable[[], Mapping[str, str]]
    """Its row in a table, by column."""
    render_released: RenderPoint | None = None
    """What version 0.1 made of it, if that differs."""
    other_places: Sequence[GeoTag] = ()
    table: str = ""
    """The sheet, layer or member that it is from. Rows of two are never grouped together."""


@dataclass(frozen=True, slots=True, repr=False)
class ReleasedTrack:
    """A track as version 0.1 read it."""

    tags: Sequence[GeoTag]
    render: RenderPiece
    indexes: Sequence[int]
    """For each point of today's track, its index in `tags`."""


@dataclass(frozen=True, slots=True, repr=False)
class Track:
    """Points in the order of travel. It is sold in pieces."""

    tags: Sequence[GeoTag]
    suffix: str
    media_type: str
    render: RenderPiece
    render_bare: RenderPiece
    """Writes nothing that depends on the rest of the track, such as the distance so far."""
    released: ReleasedTrack | None = None
    """None if version 0.1 read it the same, or not at all."""


Part = WholeFile | Point | Track
