"""Proofs about the packaged contracts, by symbolic execution with halmos."""
