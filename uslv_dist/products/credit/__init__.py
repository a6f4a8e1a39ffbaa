"""Products on one issuer's credit."""
