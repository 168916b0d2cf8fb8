"""Saved searches that are repeated unattended, and that may buy within a budget."""
