"""Readers that find positions in photos, video, tracks and tables."""
