"""All that is public in one market, and the file that names it."""
