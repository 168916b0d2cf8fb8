"""What the columns of a table mean: which say where, which when, and which mark a fix."""
