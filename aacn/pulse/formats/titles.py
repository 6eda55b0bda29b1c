"""What a column of a trace holds, by the whole words of its title and by its unit."""

import re
import unicodedata
from itertools import product

from aacn.pulse.formats import channel_code, units
from aacn.pulse.formats.clock import Clock
from aacn.pulse.formats.recording import ANY_AXIS, LATERAL, LONGITUDINAL, ROLL, TIME
from aacn.tables import Column, Number, Table, Text, fold
from aacn.tables.languages import in_english
from aacn.tables.units import name_and_unit

# A column's name is its kind, then its title unless that is one of the plainest. A kind is a role, or one of these.
DELTA_V = " delta-V"
"""Follows an axis."""
UNCLEAR = "unclear"
"""It may be the vehicle's acceleration along an axis, but does not say which, or with what sign."""
UNKNOWN = "unknown"
"""Its title says nothing of what it holds."""
Z = "z"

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
    return (Clock if role == TIME else Number)(role, -limit, limit, aliases=(*bare, *_WITH_UNIT[role]))


COLUMNS = {role: _column(role) for role in _PLAIN}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_VERTICAL, _RESULTANT = "vertical", "resultant"
# The second table counts only where the first has no word: "X lat. sill" is longitudinal.
_AXES = (
    {
        LONGITUDINAL: _words("x ax xg longitudinal longitudinally langsbeschl"),
        LATERAL: _words("y ay yg lateral laterally transverse transversal sideways querbeschl"),
        _VERTICAL: _words("z az zg vertical vert hoch heave"),
        _RESULTANT: _words("resultant resultante resultierende res magnitude betrag norm"),
    },
    {
        LONGITUDINAL: _words("long lon longit lng"),
        LATERAL: _words("lat transv"),
        _RESULTANT: _words("total absolute abs"),
    },
)
# These also name places, as in "left side sill" and "rear cross member", so they count only when they stand alone.
_LOOSE_AXES = {
    LONGITUDINAL: _words("forward forwards fore frontal surge"),
    LATERAL: _words("side cross trans sway seitlich seiten seitenbeschleunigung"),
}
_SAYS_ACCELERATION = _words("acceleration accelerations accel accl acc accelerometer ax ay g gamma")
# Its sign may be either way round.
_SAYS_DECELERATION = re.compile(r"decel|verzo?e?gerung")
_SAYS_DELTA_V = re.compile(
    r"\b(delta ?v|[dδ] ?v)(?=[xy]?\b)|\b(velocity|speed) change|change (in|of) (velocity|speed)|variation de speed"
)
_SAYS_TIME = _words("time timestamp elapsed t")
_OF_TIME = _SAYS_TIME | _words(
    "seconds since after start relative rel sample unix epoch utc stamp from zero test impact crash event trigger date"
)
_FILLER = _words(
    "a aft axe axis achse body car cg cog cumulative de direction du force impact linear of the to veh vehicle"
)
_NOT_THE_VEHICLE = _words(
    "dummy head neck chest thorax spine rib pelvis femur tibia foot engine wheel "
    "steering barrier kopf brust becken motor tete bassin moteur "
    "angular gyro yaw pitch roll jerk max maximum min minimum peak status valid flag pedal"
)
_PERHAPS_NOT_THE_VEHICLE = _words("occupant driver passenger door gravity offset bias")
# Phrases that hold such a word, and yet are of the vehicle's body.
_OF_THE_BODY = re.compile(
    r"\b(cent(er|re) of gravity|(driver|passenger|occupant) (s )?(side|compartment|cell)|door sill"
    r"|(offset|bias|gravity) (corrected|removed|compensated|free)|(without|excluding|no) (offset|bias|gravity))\b"
)
_OTHER_QUANTITY = _words(
    "speed velocity temp temperature pressure load force moment torque displacement deflection position distance "
    "angle altitude latitude longitude heading voltage current battery rpm throttle brake trigger index sample count"
)
_FILTER = re.compile(
    r"\b(cfc|sae( j 211)?( class)?|class|klasse|classe) \d+|\d+ k?hz|\b((un)?filtered|gefiltert|filtree?|raw)\b"
)
# Recorders' reports give both units in each cell, as in "-6.2 [-10]".
_TWO_UNITS = re.compile(r"(mph|km/h)\s*[\[(](km/h|mph)[\])]", re.IGNORECASE)
_UNCALIBRATED = ("V", "mV", "counts", "count", "lsb", "bits", "digits", "adc")
_OTHER_UNIT = re.compile(rf"[\[(]\s*([a-zµμ]{{1,3}}/[\w^*/]{{1,8}}|{'|'.join(_UNCALIBRATED)})\s*[\])]", re.IGNORECASE)
_LEFT = "(left|links|gauche)"
_LEFT_IS_POSITIVE = re.compile(
    rf"(\+(ve)?|\bpos\w*)\W*((to the|to|is|nach|a) )?{_LEFT}|{_LEFT}\W*(is )?(\+|positi[vf])|iso\W?8855", re.IGNORECASE
)


def kind(name: str) -> str:
    return name.partition(": ")[0]


def two_units(title: str) -> tuple[str, str] | None:
    return (match[1].lower(), match[2].lower()) if (match := _TWO_UNITS.search(title)) else None


def says_left(title: str) -> bool:
    """Whether the title has +Y point to the left."""
    return bool(_LEFT_IS_POSITIVE.search(in_english(title).replace("_", " ")))


def stated_unit(table: Table, name: str) -> str | None:
    """By the row of units or the title. A unit that is not one of ours comes back as it is written."""
    title = table.titles[name]
    stated, in_title = table.units.get(name), _name_and_unit(title)[1]
    if two_units(title) or stated in (None, name_and_unit(title)[1]):
        stated = in_title
    plain = _WITH_UNIT.get(name, {}).get(fold(title))
    # The end of "roll_deg_s" is no unit of its own.
    unit = plain if plain and name == ROLL and stated not in units.ROLL_RATE else stated or plain
    return unit and (units.named(unit, units.ACCELERATION) or unit)


def says_nothing(title: str) -> bool:
    """Whether a title that was not recognised leaves open what its column holds, as "Ch2" does."""
    name, unit = _name_and_unit(in_english(title))
    words = _words(_spaced(name))
    telling = _NOT_THE_VEHICLE | _OTHER_QUANTITY | _SAYS_TIME | _AXES[0][_VERTICAL] | _AXES[0][_RESULTANT]
    return not (unit or words & telling or channel_code.within(title))


def recognise(title: str) -> Column | None:
    """For titles beyond the plain ones. Most that may go unused are text, so that no cell of theirs is a fault."""
    found = _kind_of(title)
    if found is None or found in (TIME, ROLL):
        return COLUMNS.get(found or "")
    if found in COLUMNS:
        return Number(f"{found}: {title}", -units.MAX_VALUE, units.MAX_VALUE)
    return Text(f"{found}: {title}", may_say_unknown=True)


def _kind_of(title: str) -> str | None:
    if code := channel_code.within(title):
        if code.quantity != "AC" or code.elsewhere or code.direction not in channel_code.AXES:
            return None
        return UNCLEAR if code.rank is None else channel_code.AXES[code.direction]
    name, unit = _name_and_unit(title)
    text, says_delta_v = _SAYS_DELTA_V.subn(" ", _OF_THE_BODY.sub(" ", _FILTER.sub(" ", _spaced(name))))
    words = _words(text)
    axes, alone = _axes(words)
    if unit in units.ROLL_RATE:
        about_x = "roll" in words or axes == [LONGITUDINAL]
        return ROLL if about_x and not words & (_NOT_THE_VEHICLE - _words("roll gyro angular")) else None
    if words & _SAYS_TIME and words <= _OF_TIME and unit in (None, *units.TIME):
        return TIME
    if words & _NOT_THE_VEHICLE or _RESULTANT in axes:
        return None
    if _VERTICAL in axes:
        return Z if alone and words & _words("z az") and unit in (None, *units.ACCELERATION) else None
    if unit in (None, *units.DELTA_V) and (says_delta_v or two_units(title) or (unit and alone)):
        return (axes[0] if len(axes) == 1 else ANY_AXIS) + DELTA_V
    if not words or words == {"g"}:
        return None  # a cell of the row of units
    return _acceleration(words, axes, unit, alone=alone)


def _acceleration(words: frozenset[str], axes: list[str], unit: str | None, *, alone: bool) -> str | None:
    decelerates = any(map(_SAYS_DECELERATION.search, words))
    says_so = decelerates or bool(words & _SAYS_ACCELERATION)
    if unit not in (None, *units.ACCELERATION):
        # It claims the axis all the same, so that it is refused for its unit and not passed over.
        strange = unit in _UNCALIBRATED or name_and_unit(f"x ({unit})")[1] is None
        return axes[0] if len(axes) == 1 and (says_so or (alone and strange)) else None
    if not (unit or says_so):
        return axes[0] if alone and words & _AXES[0][axes[0]] else None
    if decelerates or words & _PERHAPS_NOT_THE_VEHICLE or len(axes) > 1:
        return UNCLEAR
    return axes[0] if axes else UNCLEAR if words - _FILLER - _SAYS_ACCELERATION else ANY_AXIS


def _axes(words: frozenset[str]) -> tuple[list[str], bool]:
    """Those that the words name, and whether they name one and say nothing else."""
    rest = words - _FILLER - _SAYS_ACCELERATION
    for table in _AXES:
        if axes := [axis for axis, names in table.items() if names & words]:
            return axes, len(axes) == 1 and rest <= table[axes[0]]
    axes = [axis for axis, names in _LOOSE_AXES.items() if rest and rest <= names]
    return axes, bool(axes)


def _name_and_unit(title: str) -> tuple[str, str | None]:
    title = unicodedata.normalize("NFKC", title)
    if two_units(title):
        return _TWO_UNITS.sub("", title), "km/h"
    name, unit = name_and_unit(title)
    if unit == "V" and name.casefold().endswith(("delta", "δ")):
        return title, None
    if unit is None and (match := _OTHER_UNIT.search(title)):
        return title.replace(match[0], " "), units.named(match[1], units.ACCELERATION) or match[1]
    # A phone's "gFx" is a g-force.
    return (name[2:], "g") if fold(name) in ("gfx", "gfy", "gfz") else (name, unit)


def _spaced(name: str) -> str:
    """In lower case, with one space between words and numbers: "AccX_CFC60" is "acc x cfc 60"."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("\u2206", "δ")).casefold()
    return re.sub(r"\b(accel|acc)([xyz])\b", r"\1 \2", " ".join(re.findall(r"[^\W\d_]+|\d+", apart)))
