"""What passes between an issuer and the owners and buyers who use it."""
