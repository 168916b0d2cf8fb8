"""The schemes in which a curator is told the places, and builds an encrypted index of them."""
