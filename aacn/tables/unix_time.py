"""Times since 1970, as phones log them. In nanoseconds they have more digits than a float holds."""

from decimal import Decimal, InvalidOperation

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# From 2001 to 2096.
_FIRST_S, _LAST_S = 1e9, 4e9


def unix_unit(value: float) -> str | None:
    """The one unit in which the value is a date of our time, if there is one."""
    return next((unit for unit, size in SECONDS.items() if _FIRST_S < value * size < _LAST_S), None)


def exactly(text: str, rounded: float) -> Decimal:
    """Every digit of a cell that was read as `rounded`."""
    try:
        exact = Decimal(text.strip().replace(",", "."))
    except InvalidOperation:
        return Decimal(rounded)
    return exact if exact.is_finite() and float(exact) == rounded else Decimal(rounded)
