"""How a tracker sits in its vehicle."""

import re

Axis = tuple[int, int]
"""An index into (x, y, z), and 1 if that axis points the way in question or -1 if it points against it."""

CALIBRATED = "+x-y"
"""A Teltonika that has calibrated itself has X to the front and Y to the left."""

_MOUNTING = re.compile(r"([+-]?)([xyz])[ ,;/]*([+-]?)([xyz])")


def axes(text: str) -> tuple[Axis, Axis]:
    """The axes that point forward and to the right, from text such as "-y+z". Empty is CALIBRATED.

    Raises ValueError. A plus may be left out, since a spreadsheet takes a leading one for a formula.
    """
    found = _MOUNTING.fullmatch(text.strip().lower().replace("\u2212", "-") or CALIBRATED)
    if not found or found[2] == found[4]:
        raise ValueError("is not two different axes, the forward one and then the rightward one, as in +x-y")
    return _axis(found[1], found[2]), _axis(found[3], found[4])


def _axis(sign: str, letter: str) -> Axis:
    return "xyz".index(letter), -1 if sign == "-" else 1
