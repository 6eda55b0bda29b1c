"""National Instruments' two formats: LVM, which is text, and TDMS."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from aacn.runtime.extras import needs_extra
from aacn.tables.grid import MAX_VALUES, Form, clock_s, number, read_rows, split
from rf_monitor.reading import units
from rf_monitor.reading.channel import Column
from rf_monitor.trace import Floats

LVM, TDMS = "LabVIEW Measurement", b"TDSm"
_TIMES = "X_Value"


def read_lvm(first_line: str, lines: Iterator[str]) -> list[Column]:
    """The file has a header, and so may each of its segments."""
    delimiter = "," if "," in first_line else "\t"
    settings: dict[str, list[str]] = {}
    segments: list[list[Column]] = []
    line_number, began_s = 1, None

    def counted() -> Iterator[str]:
        nonlocal line_number
        for line in lines:
            line_number += 1
            yield line

    rest = counted()
    for line in rest:
        key, *cells = split(line, delimiter)
        settings[key] = ["", *cells, ""]
        if key != _TIMES:
            continue
        titles = {index: title for index, title in enumerate([key, *cells]) if title not in ("", "Comment")}
        if settings.get("X_Columns", [])[1:2] == ["No"]:
            del titles[0]
        if not titles:
            raise ValueError(f"line {line_number}: it names no channel")
        form = Form(delimiter, "," if settings.get("Decimal_Separator", [])[1:2] == [","] else ".", list(titles))
        rows = read_rows(takewhile(lambda each: not each.startswith("Channels"), rest), line_number + 1, form)
        at_s = clock_s(settings["Time"][1]) if "Time" in settings else 0
        began_s = at_s if began_s is None else began_s
        if len(rows):
            columns = _segment(titles, rows, settings, form)
            segments.append(_following(segments[-1], columns, at_s - began_s) if segments else columns)
        if len(segments) * rows.size > MAX_VALUES:
            raise ValueError(f"more than the limit of {MAX_VALUES:,} values")
    if not segments:
        raise ValueError("this LVM file holds no samples")
    return [
        replace(parts[0], values=np.concatenate([each.values for each in parts]))
        for parts in zip(*segments, strict=True)
    ]


def _segment(titles: dict[int, str], rows: Floats, settings: dict[str, list[str]], form: Form) -> list[Column]:
    def setting(name: str, index: int) -> str:
        return "".join(settings.get(name, [])[index : index + 1])

    columns = []
    for (index, title), values in zip(titles.items(), rows.T, strict=True):
        if title == _TIMES:
            columns.append(Column("Time", "s", values))
            continue
        if _TIMES not in titles.values():
            try:
                start_s, step_s = (number(setting(name, index), form.mark) for name in ("X0", "Delta_X"))
            except ValueError as error:
                raise ValueError(f"the X0 or Delta_X of {title!r} {error}") from None
            columns.append(Column("Time", "s", start_s + np.arange(len(values)) * step_s))
        columns.append(_column(title, setting("Y_Unit_Label", index), values))
    return columns


def _following(before: list[Column], columns: list[Column], later_s: float) -> list[Column]:
    """A segment whose times start over is placed by its header's time of day."""
    if [each.name for each in before] != [each.name for each in columns]:
        raise ValueError("its segments have different channels")
    if columns[0].values[0] > before[0].values[-1]:
        return columns
    return [replace(each, values=each.values + later_s) if each.unit == "s" else each for each in columns]


def read_tdms(path: Path) -> list[Column]:
    with needs_extra("rf"):
        from nptdms.tdms import TdmsFile

    try:
        with TdmsFile.open(path) as file:  # type: ignore[no-untyped-call]
            channels = [each for group in file.groups() for each in group.channels() if each.dtype.kind in "biufM"]
            if sum(map(len, channels)) > MAX_VALUES:
                raise ValueError(f"more than the limit of {MAX_VALUES:,} values")
            found = [(each.name, each.properties, each[:]) for each in channels if len(each)]
        columns = []
        for name, properties, values in found:
            if values.dtype.kind == "M":
                columns.append(Column(name, "s", (values - values[0]) / np.timedelta64(1, "s")))
                continue
            column = _column(name, str(properties.get("unit_string", "")), values.astype(np.float64))
            start_s, step_s = (float(properties.get(each, 0)) for each in ("wf_start_offset", "wf_increment"))
            columns.append(replace(column, start_s=start_s, step_s=step_s or None))
    except Exception as error:  # npTDMS has no error type of its own.
        raise ValueError(f"not a readable TDMS file: {error}") from None
    return columns


def _column(title: str, stated_unit: str, values: Floats) -> Column:
    name, unit = units.name_and_unit(title)
    return Column(name, units.spelt(stated_unit) or stated_unit or unit, values)
