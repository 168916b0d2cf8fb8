"""What a search found: results, their cards, and filters on them."""
