"""From a plan to a listing that can be found: cards, sealing, commits and the issuer."""
