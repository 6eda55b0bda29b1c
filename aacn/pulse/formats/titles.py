"""What a column of a trace holds, by the whole words of its title and by its unit."""

import re
from itertools import product

from aacn.pulse.formats import units
from aacn.pulse.formats.recording import ANY_AXIS, LATERAL, LONGITUDINAL, ROLL, TIME
from aacn.tables import Column, Number, Text, fold
from aacn.tables.units import name_and_unit

DELTA_V = " delta-V"
"""Follows an axis in a column's name."""
UNCLEAR = "unclear: "
"""Begins the name of a column that may be the vehicle's motion along an axis, but does not say which."""

# Nanoseconds since 1970 fit.
_MAX_TIME = 1e19
_ACCELERATION = ("acceleration", "accel", "acc", "a", "accelerometer", "linear acceleration")


def _with_acceleration(*axes: str) -> list[str]:
    pairs = list(product(axes, _ACCELERATION))
    return [*axes, *(f"{axis} {word}" for axis, word in pairs), *(f"{word} {axis}" for axis, word in pairs)]


# The plainest titles, which win over any other column that claims the same role.
_PLAIN = {
    TIME: (["time", "t", "timestamp", "elapsed", "elapsed time"], units.TIME),
    LONGITUDINAL: (_with_acceleration("longitudinal", "long", "x"), units.ACCELERATION),
    LATERAL: (_with_acceleration("lateral", "lat", "y"), units.ACCELERATION),
    ANY_AXIS: (list(_ACCELERATION), units.ACCELERATION),
    ROLL: (["roll rate", "roll", "gyro x"], units.ROLL_RATE),
}
_WITH_UNIT = {
    role: {fold(name + word): unit for name in names for unit in known for word in units.RUN_ON.get(unit, ())}
    for role, (names, known) in _PLAIN.items()
}
# Without a unit, "lat" and "long" are a position and "roll" is an angle.
_NEEDS_UNIT = ("lat", "long", *_PLAIN[ROLL][0])


def _column(role: str) -> Number:
    limit = _MAX_TIME if role == TIME else units.MAX_VALUE
    bare = (name for name in _PLAIN[role][0] if name not in _NEEDS_UNIT)
    return Number(role, -limit, limit, aliases=(*bare, *_WITH_UNIT[role]))


COLUMNS = {role: _column(role) for role in _PLAIN}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_VERTICAL, _RESULTANT = "vertical", "resultant"
# The second table counts only where the first has no word: "left side X" is longitudinal.
_AXES = (
    {
        LONGITUDINAL: _words("x ax xg longitudinal longitudinally"),
        LATERAL: _words("y ay yg lateral laterally transverse transversal sideways"),
        _VERTICAL: _words("z az zg vertical vert hoch"),
        _RESULTANT: _words("resultant resultante resultierende res magnitude betrag norm"),
    },
    {
        LONGITUDINAL: _words("long lon longit lng forward fore"),
        LATERAL: _words("lat trans transv side cross seitlich seiten"),
        _RESULTANT: _words("total absolute abs"),
    },
)
_SAYS_ACCELERATION = _words("acceleration accelerations accel accl acc accelerometer ax ay g")
# Its sign may be either way round.
_SAYS_DECELERATION = _words("deceleration decel verzogerung verzoegerung")
_SAYS_DELTA_V = re.compile(r"\b(delta ?v|[dδ] ?v)(?=[xy]?\b)|\b(velocity|speed) change|change (in|of) velocity")
_SAYS_TIME = _words("time timestamp elapsed t")
_OF_TIME = _SAYS_TIME | _words("seconds since start relative rel sample unix epoch utc stamp from zero")
_FILLER = _words("a aft axe axis achse body car cg cog de direction du force linear of the veh vehicle")
_NOT_THE_VEHICLE = _words(
    "dummy occupant driver passenger head neck chest thorax spine rib pelvis femur tibia foot engine door wheel "
    "steering barrier kopf brust becken motor tete bassin moteur "
    "angular gyro yaw pitch roll gravity jerk max maximum min minimum peak offset bias status valid flag pedal"
)
_FILTER = re.compile(
    r"\b(cfc|sae( j 211)?( class)?|class|klasse|classe) \d+|\d+ k?hz|\b((un)?filtered|gefiltert|filtree?|raw)\b"
)
# Recorders' reports give both units in each cell, as in "-6.2 [-10]".
_TWO_UNITS = re.compile(r"(mph|km/h)\s*[\[(](km/h|mph)[\])]", re.IGNORECASE)


def plain_unit(role: str, title: str) -> str | None:
    return _WITH_UNIT.get(role, {}).get(fold(title))


def two_units(title: str) -> tuple[str, str] | None:
    return (match[1].lower(), match[2].lower()) if (match := _TWO_UNITS.search(title)) else None


def recognise(title: str) -> Column | None:
    """For titles beyond the plain ones. Columns that may go unused are text, so that no cell of theirs is a fault."""
    name, unit = (_TWO_UNITS.sub("", title), "km/h") if two_units(title) else name_and_unit(title)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("\u2206", "δ")).casefold()
    spaced = re.sub(r"\b(accel|acc)([xyz])\b", r"\1 \2", " ".join(re.findall(r"[^\W\d_]+|\d+", spaced)))
    text, says_delta_v = _SAYS_DELTA_V.subn(" ", _FILTER.sub(" ", spaced))
    words = _words(text)
    axes = next(filter(None, ([axis for axis, names in each.items() if names & words] for each in _AXES)), [])
    if unit in units.ROLL_RATE:
        return COLUMNS[ROLL] if "roll" in words or ("gyro" in words and axes == [LONGITUDINAL]) else None
    if words & _SAYS_TIME and words <= _OF_TIME and unit in (None, *units.TIME):
        return COLUMNS[TIME]
    if words & _NOT_THE_VEHICLE or _VERTICAL in axes or _RESULTANT in axes:
        return None
    if says_delta_v and unit in (None, *units.DELTA_V):
        return Text(axes[0] + DELTA_V if len(axes) == 1 else UNCLEAR + title, may_say_unknown=True)
    if not words or unit not in (None, *units.ACCELERATION):
        return None
    return _acceleration(title, words, axes, sure=unit is not None)


def _acceleration(title: str, words: frozenset[str], axes: list[str], *, sure: bool) -> Column | None:
    rest = words - _FILLER - _SAYS_ACCELERATION
    if words == {"g"}:
        return None  # a cell of the row of units
    if not (sure or words & (_SAYS_ACCELERATION | _SAYS_DECELERATION)):
        return COLUMNS[axes[0]] if len(axes) == 1 and rest <= _AXES[0][axes[0]] else None
    if not words & _SAYS_DECELERATION and (len(axes) == 1 or not (axes or rest)):
        return COLUMNS[axes[0] if axes else ANY_AXIS]
    return Text(UNCLEAR + title, may_say_unknown=True)
