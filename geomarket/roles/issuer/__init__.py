"""The party that sells searches: a curator or an authority."""
