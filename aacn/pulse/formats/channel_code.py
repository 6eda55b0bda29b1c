"""ISO-MME's channel codes, which laboratories also use as the titles of columns.

In 10VEHCCG0000ACXP, 1 is the test object, 0 the seat, VEHC the place, CG0000 the place in detail, AC the quantity,
X the direction and P the filter.
"""

import re
from dataclasses import dataclass

from aacn.pulse.formats.recording import LATERAL, LONGITUDINAL

LENGTH = 16
AXES = {"X": LONGITUDINAL, "1": LONGITUDINAL, "Y": LATERAL, "2": LATERAL}

_IN_TEXT = re.compile(r"(?<![0-9A-Z])[0-9A-Z][0-9][A-Z]{4}[0-9A-Z]{6}[A-Z]{2}[XYZR0-3][0-9A-Z](?![0-9A-Z])")
# Best first. The tunnel's and the airbag controller's sensors lie near the centre of gravity.
_BODY = ("VEHC SLED", "TUNN ABSE CEUN", "BPIL", "SILB SILL SECM FORA HEPL CPIL")
_RANKS = {place: rank for rank, places in enumerate(_BODY) for place in places.split()}
_DUMMY = (
    "ABDO ABRI ABSP ACRO ACTB ANKL BAPL BRAI CESP CHRI CHST CLAV ELBJ FEMR FOAR FOOT HEAD HEEL HUMS ILAC ILUM KNEE "
    "LLEG LUSP NECK OCCU PELV PUBC RIBS SACR SCAP SHLD SHRI SKUL SPIN STRN THSP TIBI TOES TRRI ULEG UPAR WRIS"
)
_OBJECTS = {"B": "the barrier", "M": "the mobile barrier", "D": "a dummy", "H": "an impactor", "P": "a pendulum"}


@dataclass(frozen=True)
class Code:
    test_object: str
    place: str
    quantity: str
    direction: str

    @property
    def rank(self) -> int | None:
        """How well the place stands for the occupant compartment, from 0 for the best."""
        return _RANKS.get(self.place)

    @property
    def elsewhere(self) -> str | None:
        """Where the sensor is, if that is not on a vehicle."""
        if self.place in _DUMMY.split():
            return "is in a dummy, not on the vehicle's body"
        return f"is on {_OBJECTS[self.test_object]}, not on a vehicle" if self.test_object in _OBJECTS else None


def parse(text: str) -> Code:
    """Text of another length says nothing, which the format writes as zeros."""
    code = text if len(text) == LENGTH else "0" * LENGTH
    return Code(code[0], code[2:6], code[12:14], code[14])


def within(title: str) -> Code | None:
    return parse(match[0]) if (match := _IN_TEXT.search(title.upper())) else None
