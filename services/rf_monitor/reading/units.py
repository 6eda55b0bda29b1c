"""Units, and how a column's title gives one."""

import re

from aacn.tables import fold

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
VOLTS = {"V": 1.0, "mV": 1e-3}
MILLIWATTS = {"W": 1e3, "mW": 1.0, "uW": 1e-3, "nW": 1e-6}
LEVELS = ("dBm", "dB", *MILLIWATTS, *VOLTS)

_OTHER_SPELLINGS = {
    "s": "sec secs second seconds sek sekunde sekunden seconde secondes",
    "ms": "msec millis millisecond milliseconds millisekunden millisecondes",
    "us": "μs usec micros microsecond microseconds",
    "min": "minute minutes",
    "V": "volt volts voltage vdc",
    "mV": "millivolt millivolts",
    "W": "watt watts",
    "mW": "milliwatt milliwatts",
    "uW": "μw",
    "dB": "dbfs",
}
_SPELLINGS = {
    fold(word): unit for unit in (*SECONDS, *LEVELS) for word in [unit, *_OTHER_SPELLINGS.get(unit, "").split()]
}
_AMPERES = r"[mµμuk]a|m?a ?(rms|dc|ac)|(milli)?amp(s|[eè]res?)?"
# Other things that a crash test's logger records. Any other bracket, such as (LTE), is part of the name.
_FOREIGN = re.compile(
    rf"{_AMPERES}|[ag]|k?nm?|°?[cf]|°|%|[hkm]?pa|m?bar|psi|ml|[cm]m|km/h|mph|m/s.*|rad(/s)?|rpm|[kmg]?hz|deg.*"
    r"|[km]?(ohms?|Ω)|lux|lx|kg|lbf",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def spelt(text: str) -> str | None:
    return _SPELLINGS.get(fold(text))


def is_foreign(text: str) -> bool:
    return bool(_FOREIGN.fullmatch(text.strip()))


def name_and_unit(title: str) -> tuple[str, str | None]:
    """Of "Low band (dBm)", "time_ms" or "Time/s"."""
    title = title.replace("\uff08", " (").replace("\uff09", ")")  # the full-width brackets of East Asian keyboards
    for match in sorted(_BRACKETED.finditer(title), key=lambda each: not spelt(each[1])):  # as in "RF (A) (dBm)"
        if unit := spelt(match[1]) or (match[1] if is_foreign(match[1]) else None):
            return " ".join(title.replace(match[0], " ").split()) or unit, unit
    words = list(re.finditer(r"[^\W_]+", title))
    if words and (unit := spelt(words[-1][0])) and not (unit == "min" and "time" not in title.lower()):
        return re.sub(r" (in|en)$", "", title[: words[-1].start()].rstrip(" _/,-")) or title, unit
    if (parted := re.fullmatch(r"(.+?)(?:\s*/\s*|\s+in\s+)(\S+)", title)) and is_foreign(parted[2]):
        return parted[1], parted[2]
    if parted := re.fullmatch(r"(.+?)[ _]([mµμu]A|[Aa]mps|[Aa]mp[eè]res?)", title):  # "Amp" may be an amplifier
        return parted[1], parted[2]
    # A single letter within a name is too weak a sign.
    return title, next((unit for word in words if len(word[0]) > 1 and (unit := spelt(word[0])) in LEVELS), None)
