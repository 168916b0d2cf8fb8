"""Turns saved objects into one table. It knows nothing of the market or its parties."""
