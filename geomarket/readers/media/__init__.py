"""Photos and videos: each is one object, at the position in its metadata."""
