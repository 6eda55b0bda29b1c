"""Crash pulses of a known delta-V, in the files that laboratories keep them in."""

import math
import warnings

from aacn.errors import InputNotice
from aacn.pulse import analyse
from aacn.pulse.files import read_trace

G = 9.80665


def half_sine(kmh, per_g=1.0):
    """300 ms at 1 kHz, with a pulse of 100 ms from the 50th."""
    peak = kmh / 3.6 / G * math.pi / 0.2 * per_g
    return [peak * math.sin(math.pi * (ms - 50) / 100) * (50 < ms < 150) for ms in range(300)]


def running_total(kmh, times_ms=range(0, 260, 10)):
    return [round(kmh * (1 - math.cos(math.pi * min(max(ms, 0), 100) / 100)) / 2, 1) for ms in times_ms]


def table(path, header, *columns, times=None, decimal=".", encoding="utf-8"):
    times = [ms / 1000 for ms in range(300)] if times is None else times
    rows = (";".join(map(_cell, row)).replace(".", decimal) for row in zip(times, *columns, strict=True))
    path.write_text("\n".join([header, *rows]).lstrip() + "\n", encoding=encoding)
    return path


def nhtsa_test(folder, *channels):
    """Each channel is its record from the type to the unit, its values and, optionally, its vehicle and status."""
    records = []
    for number, (record, values, *rest) in enumerate(channels, 1):
        vehicle, status = rest or (1, "AM")
        records.append(f"{vehicle}|{number}|{record}|1650|SENSOR|01/JAN/2020|100|1|0.0|0|299|1000|{status}|P|NONE")
        (folder / f"v00007.{number:03}").write_text("".join(f"{ms / 1000}\t{g:.5f}\n" for ms, g in enumerate(values)))
    lines = ["# A made-up test", "----- TEST -----", "V5|SLED", "----- INSTRUMENTATION -----", *records, "--- END ---"]
    (folder / "v00007.EV5").write_text("\r\n".join(lines))
    return folder


def iso_channel(path, code, values, **header):
    fields = {
        "Name of the channel": "Meßstelle",
        "Channel code": code,
        "Unit": "g",
        "Reference system": "NOVALUE",
        "Sampling interval": "1.0E-3",
        "Time of first sample": "-0.05",
        "Number of samples": len(values),
    } | {name.replace("_", " "): value for name, value in header.items()}
    lines = [*(f"{name:28}:{value}" for name, value in fields.items()), *(f"{value:.6E}" for value in values)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\r\n".join(lines), encoding="latin-1")
    return path


def iso_test(folder, channels, summary=""):
    for number, (code, values) in enumerate(channels.items(), 1):
        iso_channel(folder / "Channel" / f"T7.{number:03}", code, values)
    (folder / "T7.mme").write_text(f"Data format edition number  :1.6\n{summary}")
    return folder


def measured(path, *lateral, **options):
    """The only event's longitudinal and lateral delta-V in whole km/h, and all that the reader said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputNotice)
        [event] = analyse(read_trace(path, *lateral, **options)).events
    lateral_kmh = None if event.lateral_kmh is None else round(event.lateral_kmh)
    return (round(event.longitudinal_kmh), lateral_kmh), "\n".join(str(each.message) for each in caught)


def _cell(value):
    return f"{value:.5f}" if isinstance(value, float) else str(value)
