"""Tracks and features: a point is one object, and a line is cut into pieces."""
