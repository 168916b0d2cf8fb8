"""The party that searches, makes offers and disputes lies."""
