"""Degrees, times, zones and coordinate systems, as any format may spell them."""
