"""The public Python API. It works on the same homes as the command line, and asks no questions."""
