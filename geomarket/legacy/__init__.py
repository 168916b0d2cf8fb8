"""All that serves only earlier releases: their homes, contracts, issuers and listings."""
