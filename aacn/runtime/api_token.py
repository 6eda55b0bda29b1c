"""The shared secret with which a program calls the operator's API or rf_monitor, where there is no mutual TLS."""

import hmac


def bearer(token: str) -> str:
    """The value of an Authorization header."""
    return f"Bearer {token}"


def presents(authorization: str, token: str | None) -> bool:
    """With no token set, nobody does."""
    return token is not None and hmac.compare_digest(authorization.encode(errors="replace"), bearer(token).encode())
