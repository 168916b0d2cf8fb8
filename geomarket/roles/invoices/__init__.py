"""One document for a purchase: its facts, and the forms in which it is shown."""
