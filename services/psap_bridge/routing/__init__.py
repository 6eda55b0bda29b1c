"""Which PSAP serves a position."""
