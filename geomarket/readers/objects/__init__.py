"""Turns what was read into objects for sale, and tells what a sold object holds."""
