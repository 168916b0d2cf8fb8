"""The formats of GIS programs. Their libraries come with the extra `geomarket[gis]`."""
