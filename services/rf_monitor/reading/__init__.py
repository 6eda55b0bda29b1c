"""Traces from files, as laboratories save them."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

from aacn.errors import InputError
from aacn.tables.grid import read_grid
from aacn.tables.lines import read_lines
from aacn.tables.sheet import LineError
from rf_monitor.reading import labview, sweep
from rf_monitor.reading.channel import Channel
from rf_monitor.reading.levels import trace_of
from rf_monitor.reading.logger_table import columns_of
from rf_monitor.reading.options import ReadOptions
from rf_monitor.reading.time_base import with_times
from rf_monitor.trace import Trace

__all__ = ["MAX_TRACE_BYTES", "ReadOptions", "read_channels", "read_trace"]

MAX_TRACE_BYTES = 512 * 2**20


def read_trace(path: Path, options: ReadOptions | None = None, *, name: str | None = None) -> Trace:
    """`name` stands for the path in messages."""
    options = options or ReadOptions()
    try:
        channels, notes = read_channels(path, options)
        trace = trace_of(channels, options)
    except OSError as error:
        raise InputError(f"{name or path}: {error.strerror or 'it must be a file, and not a pipe'}") from None
    except (LineError, ValueError) as error:
        raise InputError(f"{name or path}: {error}") from None
    return replace(trace, notes=notes + trace.notes)


def read_channels(path: Path, options: ReadOptions) -> tuple[list[Channel], list[str]]:
    """What the file holds, in its own units, and notes on what was taken for granted. The content tells its kind."""
    if path.stat().st_size > MAX_TRACE_BYTES:
        raise ValueError(f"larger than the limit of {MAX_TRACE_BYTES >> 20} MiB")
    with path.open("rb") as file:
        if file.read(len(labview.TDMS)) == labview.TDMS:
            return with_times(labview.read_tdms(path), options)
        file.seek(0)
        lines, in_code_page = read_lines(file, options.encoding)
        first = next(lines, "")
        if first.startswith(labview.LVM):
            columns = labview.read_lvm(first, lines)
        else:
            grid = read_grid(chain([first], lines), options.decimal)
            if sweep.is_sweep(grid):
                return sweep.channels_of(grid, options.bands)
            columns = columns_of(grid)
    channels, notes = with_times(columns, options)
    if in_code_page and not all(each.name.isascii() for each in channels):
        notes.append("The file is not UTF-8, and its names were read as Latin-1; --encoding names its code page.")
    return channels, notes
