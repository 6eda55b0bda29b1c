"""ISO-MME (ISO/TS 13499): a folder with a file for each channel, in which "name : value" lines precede the samples."""

import re
import reprlib
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from aacn.errors import InputError
from aacn.pulse.formats import channel_code, units
from aacn.pulse.formats.clock import check_times
from aacn.pulse.formats.recording import LATERAL, LONGITUDINAL, Channel, Options, Recording, listed
from aacn.pulse.formats.sensors import Sensor, read_one, read_test
from aacn.pulse.formats.text import numbered_lines
from aacn.tables import fold, numbers
from aacn.tables.sheet import MAX_ROWS, WORKBOOK

MAX_CHANNELS = 5_000
MAX_HEADER_LINES = 1_000

_QUANTITIES = {
    "AA": "an angular acceleration",
    "AN": "an angle",
    "AV": "an angular velocity",
    "DS": "a displacement",
    "FO": "a force",
    "MO": "a moment",
    "VE": "a velocity",
}
_FAILED = ("channelfailed", "systemfailed", "meaninglessdata", "nodata")
# For each convention, by what it is called, where X and Y point. SAE's is that of Part 563.
_CONVENTIONS = {
    "8855|70000": ("forward", "left"),
    "4130": ("rearward", "right"),
    "sae|j211|j1733|j670": ("forward", "right"),
}
_TELLS_OF_AXES = re.compile("referencesystem|coordinate|signconvention|instrumentationstandard")

_Header = dict[str, str]
_Lines = Iterator[tuple[int, str]]


def is_test(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".mme", ".chn")


def is_channel(path: Path, encoding: str | None) -> bool:
    # A pipe can be read only once, and a workbook is slow to open.
    if not path.is_file() or _begins(path, WORKBOOK):
        return False
    header = _split(numbered_lines(path, encoding))[0]
    return "channelcode" in header or {"samplinginterval", "timeoffirstsample"} <= header.keys()


def read(path: Path, options: Options) -> Recording:
    reader = partial(_read_channel, options)
    if not is_test(path):
        return read_one(_sensor(path, options), reader, options)
    files = _channel_files(path if path.is_dir() else path.parent)
    if path.is_file():
        files = [each for each in files if each.stem.casefold() == path.stem.casefold()] or files
    if not files:
        raise InputError(f"{path}: no test is here: neither an EV5 index nor ISO-MME channels such as Channel/test.001")
    if len(tests := sorted({each.stem.casefold() for each in files})) > 1:
        raise InputError(f"{path}: holds the channels of several tests, {listed(tests)}; name one's .mme or .chn file")
    return read_test(path, [_sensor(each, options) for each in files], reader, options)


def _begins(path: Path, mark: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(mark)) == mark
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _channel_files(folder: Path) -> list[Path]:
    inside = [each for each in folder.glob("*") if each.name.lower() == "channel"]
    named = (each for place in inside or [folder] for each in place.glob("[!.]*"))
    files = list(islice((each for each in named if re.fullmatch(r"\.[0-9]{3,4}", each.suffix)), MAX_CHANNELS + 1))
    if len(files) > MAX_CHANNELS:
        raise InputError(f"{folder}: more than the limit of {MAX_CHANNELS:,} channels")
    return sorted(files, key=lambda each: int(each.suffix[1:]))


def _split(lines: _Lines) -> tuple[_Header, _Lines]:
    """The header, by folded names and without what it leaves open, and the lines from the first sample on."""
    header: _Header = {}
    for number, line in islice(lines, MAX_HEADER_LINES):
        name, colon, value = line.partition(":")
        if not colon and re.match(r"[-+\u2212]?[.,]?[0-9]", line):
            return header, chain([(number, line)], lines)
        if value.strip().upper() not in ("", "NOVALUE"):
            header[fold(name)] = value.strip()
    return header, lines


def _sensor(path: Path, options: Options) -> Sensor:
    header = _split(numbered_lines(path, options.encoding))[0]
    name = header.get("channelcode", "").upper()
    code = channel_code.parse(name)
    quantity = code.quantity if code.quantity != "00" else header.get("dimension", "AC").upper()
    directions = (code.direction, header.get("direction", "0").upper())
    axes = {channel_code.AXES.get(each, each.replace("3", "Z")) for each in directions if each in set("XYZR123")}
    unit, status = header.get("unit"), header.get("datastatus", "ok")
    unusable = unsuited = doubt = None
    if quantity != "AC" or (unit and units.named(unit, units.ACCELERATION) is None):
        what = _QUANTITIES.get(quantity, "a quantity") + (f" in {unit}" if unit else "")
        title = f" ({header['nameofthechannel']})" if "nameofthechannel" in header else ""
        unusable = f"is no acceleration: it is {what}{title}"
    elif fold(status) in _FAILED:
        unusable = f"has the status {status!r}"
    if code.elsewhere:
        unsuited = code.elsewhere
    elif len(axes) > 1:
        unsuited = f"contradicts its line Direction, which says {header['direction']}"
    elif fold(status) == "questionabledata":
        doubt = f"has the status {status!r}"
    elif code.rank is None:
        doubt = "is not known to be on the occupant compartment; a part may move unlike the vehicle"
    axis = next((each for each in (LONGITUDINAL, LATERAL) if each in axes), None)
    return Sensor(path, name or "the channel", code.test_object, axis, code.rank, unusable, unsuited, doubt)


def _read_channel(options: Options, sensor: Sensor) -> Channel:
    path = sensor.path
    header, values = _samples(path, options)
    unit = units.named(header["unit"], units.ACCELERATION) if "unit" in header else options.unit
    if unit not in units.ACCELERATION:
        raise InputError(f"{path}: the unit is not stated; give --unit {units.choices(units.ACCELERATION)}")
    if options.unit not in (None, unit):
        raise InputError(f"{path}: it is in {unit}, but --unit says {options.unit}")
    times_s = _times_s(path, header, len(values), options)
    check_times(path, times_s, None)
    x_positive, y_positive = _convention(path, header)
    scale = units.ACCELERATION[unit]
    return Channel(
        path,
        times_s,
        [value * scale for value in values],
        x_positive=x_positive,
        y_positive=y_positive,
        vehicle=sensor.vehicle,
    )


def _samples(path: Path, options: Options) -> tuple[_Header, list[float]]:
    header, lines = _split(numbered_lines(path, options.encoding))
    values = [_number(path, f"line {number}:", text, options) for number, text in islice(lines, MAX_ROWS + 1)]
    if len(values) > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} samples")
    stated = header.get("numberofsamples")
    if stated and _number(path, "Number of samples", stated, options) != len(values):
        raise InputError(f"{path}: holds {len(values):,} samples, but its header says {stated}; is it cut off?")
    return header, values


def _number(path: Path, where: str, text: str, options: Options) -> float:
    # The format groups no thousands, so a comma can only be a decimal mark.
    value = numbers.readings(text).get(options.decimal or ("," if "," in text else "."))
    if value is None or not abs(value) <= units.MAX_VALUE:
        raise InputError(f"{path}: {where} {reprlib.repr(text)} is not a number of up to {units.MAX_VALUE:g}")
    return value


def _times_s(path: Path, header: _Header, count: int, options: Options) -> list[float]:
    if fold(header.get("referencechannel", "")) == "explicit":
        name = header.get("referencechannelname", "")
        siblings = (each for each in _channel_files(path.parent) if each.stem == path.stem)
        clock = next((each for each in siblings if _sensor(each, options).name == name.upper()), None)
        if clock is None:
            raise InputError(f"{path}: its times are in the channel {name!r}, which is not beside it")
        clock_header, times = _samples(clock, options)
        unit = units.named(clock_header.get("unit", "s"), units.TIME)
        if len(times) != count or unit is None:
            raise InputError(f"{clock}: does not hold a time for each sample of {path.name}")
        return [time * units.TIME[unit] for time in times]
    if "samplinginterval" not in header:
        raise InputError(f"{path}: the header gives no Sampling interval")
    step_s = _number(path, "Sampling interval", header["samplinginterval"], options)
    first_s = _number(path, "Time of first sample", header.get("timeoffirstsample", "0"), options)
    return [first_s + index * step_s for index in range(count)]


def _convention(path: Path, header: _Header) -> tuple[str | None, str | None]:
    """By the channel's own header, or else by the test's."""
    summaries = [*path.parent.glob("*.[Cc][Hh][Nn]"), *path.resolve().parent.parent.glob("*.[Mm][Mm][Ee]")]
    summaries += path.parent.glob("*.[Mm][Mm][Ee]")
    own = (each for each in summaries if each.stem.casefold() == path.stem.casefold())
    test = dict(chain.from_iterable(_split(numbered_lines(each, None))[0].items() for each in own))
    for fields in (header, test):
        said = fold(" ".join(value for name, value in fields.items() if _TELLS_OF_AXES.search(name)))
        for names, convention in _CONVENTIONS.items():
            if re.search(names, said):
                return convention
    return None, None
