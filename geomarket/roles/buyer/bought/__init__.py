"""What becomes of bought objects: saving, comparing with their cards, and merging."""
