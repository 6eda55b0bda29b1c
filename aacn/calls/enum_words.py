"""An enum's value as people say it."""

from typing import Any


def word(enum: Any, number: int, unknown: str = "unknown") -> str:
    """`word(v1.Seat, v1.SEAT_REAR_LEFT)` is "rear left"."""
    if not number or number not in enum.values():
        return unknown
    return str(enum.Name(number)).removeprefix(enum.Name(0).removesuffix("UNSPECIFIED")).lower().replace("_", " ")
