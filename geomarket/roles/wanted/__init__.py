"""Requests as an owner meets them: what is asked for, what fits, and listing just that."""
