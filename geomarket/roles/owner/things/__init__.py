"""An owner's listings as the rides, tables and photos that they were made from."""
