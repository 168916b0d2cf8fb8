"""What the page's buttons do. Each parses a form, calls a role, and returns what to show."""
