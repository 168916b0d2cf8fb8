"""The schemes in which owners encrypt their own places under an authority's key."""
