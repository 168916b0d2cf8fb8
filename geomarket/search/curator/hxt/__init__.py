"""The paper's curator scheme, Hidden Cross-Tags."""
