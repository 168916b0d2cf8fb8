"""Tables: each row is one object."""
