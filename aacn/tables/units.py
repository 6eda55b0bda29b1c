"""Units as tables write them: in a column's title, or in a row of their own under the header."""

import re
import unicodedata
from collections.abc import Iterable

from aacn.tables import numbers

_SPELLINGS = {
    "s": "sec secs second seconds sek sekunde sekunden seconde secondes",
    "ms": "msec millis millisecond milliseconds millisekunden millisecondes",
    "us": "μs usec μsec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "min": "minute minutes minuten",
    "h": "hr hrs hour hours stunden heures",
    "days": "day tage jours",
    "months": "month mo monate mois",
    "years": "year yr yrs jahr jahre ans",
    "g": "g's gs gn",
    "mg": "milli-g",
    "m/s2": "mps2 m/s/s m/sec2 m/(s*s) m/s*s ms-2 m.s-2 m*s-2",
    "ft/s2": "ft/s/s ft/sec2",
    "km/h": "kmh kph kmph km/hr",
    "mph": "mi/h",
    "m/s": "mps m/sec",
    "ft/s": "fps ft/sec",
    "deg/s": "dps deg/sec °/s grad/s",
    "rad/s": "rad/sec",
    "deg": "° degree degrees grad",
    "rad": "",
    "V": "volt volts vdc",
    "mV": "millivolt millivolts",
    "A": "amp amps ampere amperes",
    "mA": "milliamp milliamps",
    "uA": "μa",
    "W": "watt watts",
    "mW": "milliwatt milliwatts",
    "uW": "μw",
    "nW": "",
    "dBm": "",
    "dB": "dbfs",
    "N": "newton newtons",
    "kN": "",
    "Nm": "n*m n.m",
    "m": "metre metres meter meters",
    "°C": "degc",
    "°F": "degf",
    **dict.fromkeys(("mm", "cm", "km", "kg", "lb", "Hz", "kHz", "MHz", "GHz", "Pa", "kPa", "bar", "%"), ""),
}
_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_NO_UNIT = re.compile(r"[-\u2010-\u2015\u2212_=]*|n/?a|none|text|id|flag|bool(ean)?|0/1|1/0|y/n|yes/no", re.IGNORECASE)


def _plain(text: str) -> str:
    return re.sub(r"[\s^]|\*\*", "", unicodedata.normalize("NFKC", text).casefold()).replace("\u2212", "-")


_UNITS = {_plain(word): unit for unit, others in _SPELLINGS.items() for word in (unit, *others.split())}


def _unbracketed(cell: str) -> str:
    match = _BRACKETED.fullmatch(cell := cell.strip())
    return (match[1] or match[2] or "").strip() if match else cell


def spelt(text: str) -> str | None:
    """The unit's usual symbol, as "m/s2" for "[m/s²]". None if the text is no known unit."""
    return _UNITS.get(_plain(_unbracketed(text)))


def stated_unit(cell: str) -> str | None:
    """What a cell in a row of units says. A dash or a blank says nothing; an unknown unit is kept as written."""
    text = _unbracketed(cell)
    return None if _NO_UNIT.fullmatch(text) else spelt(text) or text


def is_unit_cell(cell: str) -> bool:
    return stated_unit(cell) is None or spelt(cell) is not None or bool(_BRACKETED.fullmatch(cell.strip()))


def is_unit_row(cells: Iterable[str]) -> bool:
    """Whether none of the cells is a number, and at least half are units, dashes or in brackets."""
    filled = [cell for cell in cells if cell.strip()]
    return not any(map(numbers.readings, filled)) and 2 * sum(map(is_unit_cell, filled)) >= len(filled) > 0


def name_and_unit(title: str) -> tuple[str, str | None]:
    """Of "ax (m/s²)", "Zeit in ms", "time_ms" or "Time/s". Other brackets, such as (LTE), belong to the name."""
    title = " ".join(title.split())
    for match in _BRACKETED.finditer(title):
        if unit := spelt(match[0]):
            return " ".join(title.replace(match[0], " ").split()), unit
    for gap in re.finditer(r" (?:in|en) |[ _/,]+", title):
        rest = title[gap.end() :]
        # The last letter of "Delta V", "Channel A" or "Sensor N" is a name.
        if rest in ("V", "v") and title[: gap.start()].casefold().endswith(("delta", "δ")):
            continue
        if gap.start() and (unit := spelt(rest)) and (unit not in ("A", "N", "m", "h") or "/" in gap[0]):
            return title[: gap.start()], unit
    return title, None
