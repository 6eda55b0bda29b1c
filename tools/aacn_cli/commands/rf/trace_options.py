"""The options that say how a trace is read."""

import math
from typing import Annotated

import typer


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a number of seconds")
    return value


def seconds(text: str, *, least: float | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="S", min=least, callback=_finite, help=text)
    return option


def _reading(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the file")
    return option


TriggerAt = Annotated[float | None, seconds("The impact, on the trace's clock. Wins over a trigger channel.")]
Slope = Annotated[float | None, _reading("--slope", "MV_PER_DB", "The detector's slope, with its sign.")]
Intercept = Annotated[float | None, _reading("--intercept", "DBM", "The detector's intercept, for levels in dBm.")]
Ceiling = Annotated[float | None, _reading("--ceiling", "DBM", "The most that the detector can read.")]
Detector = Annotated[str | None, _reading("--detector", "NAME", "AD8317, AD8318 or ADL5513, in place of --slope.")]
Unit = Annotated[str | None, _reading("--unit", "dBm|mW|V|mV", "Of the readings, if the file does not say.")]
TimeUnit = Annotated[str | None, _reading("--time-unit", "s|ms|us", "Of the times, if the file does not say.")]
Rate = Annotated[float | None, _reading("--rate", "HZ", "The sample rate, in place of the file's times.")]
TriggerColumn = Annotated[str | None, _reading("--trigger-column", "NAME", "The trigger's channel.")]
Bands = Annotated[
    list[str] | None, _reading("--band", "NAME", "A channel, or of a sweep a span such as '824-849 MHz'. Repeatable.")
]
Logger = Annotated[str | None, _reading("--logger", "peak|sample", "Whether it holds peaks between its samples.")]
Cellular = Annotated[
    list[str] | None, _reading("--cellular", "NAME", "A channel that counts, whatever its name. Repeatable.")
]
WiFi = Annotated[list[str] | None, _reading("--wifi", "NAME", "A channel that is shown, but never counts. Repeatable.")]
Ignore = Annotated[list[str] | None, _reading("--ignore", "NAME", "A channel to leave out. Repeatable.")]
TimeColumn = Annotated[str | None, _reading("--time-column", "NAME", "The column of times.")]
