"""Boxes as GeoJSON."""

from collections.abc import Iterable
from typing import Any

from geomarket.geo.box import Box

Json = dict[str, Any]


def box_geometry(box: Box) -> Json:
    """Two polygons for a box across the antimeridian, as RFC 7946 asks."""
    west, south, east, north = box.degrees
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    rings = [[[[w, south], [e, south], [e, north], [w, north], [w, south]]] for w, e in spans]
    if len(rings) == 1:
        return {"type": "Polygon", "coordinates": rings[0]}
    return {"type": "MultiPolygon", "coordinates": rings}


def feature_collection(features: Iterable[tuple[Json | None, Json]]) -> Json:
    """Each feature is a geometry and its properties."""
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "geometry": geometry, "properties": properties}
            for geometry, properties in features
        ],
    }
