"""aacn pulse: delta-V from an accelerometer trace."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aacn.calls.enum_words import word
from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli.options import Columns, Decimal, Encoding, Json
from aacn_cli.output_file import check_output

if TYPE_CHECKING:
    from aacn.pulse import Analysis, Event, Trace

WhichVehicle = Annotated[str | None, typer.Option(metavar="N", help="Which vehicle's pulse, in a test of several.")]
YPositive = Annotated[
    str | None, typer.Option(metavar="left|right", help="Where the pulse's +Y points: left in ISO 8855.")
]
XPositive = Annotated[
    str | None,
    typer.Option(metavar="forward|rearward", help="Where the pulse's +X points: rearward for a deceleration."),
]


def pulse(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="CSV or xlsx, up to 2,000,000 rows; or an NHTSA or ISO-MME channel or test folder.",
        ),
    ],
    lateral: Annotated[Path | None, typer.Option(metavar="FILE", help="The lateral channel, if it is apart.")] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="g, m/s2, mg, km/h or mph, if the header does not say.")
    ] = None,
    time_unit: Annotated[str | None, typer.Option(metavar="s|ms|us|ns", help="If the header does not say.")] = None,
    range_g: Annotated[float | None, typer.Option(metavar="G", help="The sensor's full scale, for clipping.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the trace to this .png or .svg.")] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: Json = False,
    columns: Columns = None,
    vehicle: WhichVehicle = None,
    y_positive: YPositive = None,
    x_positive: XPositive = None,
) -> None:
    """Find the impacts in an accelerometer trace and their delta-V, by 49 CFR 563. +X is forward, +Y to the right.

    The roles for --column are time, longitudinal, lateral and roll. In a test's folder, HEADER is a channel's number.

    Example: aacn pulse pulse.csv

    Example: aacn pulse v00001.001 --plot pulse.png
    """
    from aacn.pulse import analyse
    from aacn.pulse.files import read_trace

    if plot and plot.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"--plot {plot}: the name must end in .png or .svg")
    check_output("--plot", plot, file, lateral)
    trace = read_trace(
        file,
        lateral,
        unit=unit,
        time_unit=time_unit,
        range_g=range_g,
        encoding=encoding,
        decimal=decimal,
        columns=columns,
        vehicle=vehicle,
        y_positive=y_positive,
        x_positive=x_positive,
    )
    analysis = analyse(trace)
    if plot:
        with needs_extra("study"):
            from aacn.pulse.plot import save_plot
        save_plot(trace, analysis, plot)
    if as_json:
        print(json.dumps([_entry(trace, event, analysis) for event in analysis.events], indent=2))
    else:
        _describe(trace, analysis)


def _direction(event: "Event") -> str:
    from aacn import v1

    return word(v1.Direction, event.direction)


def _entry(trace: "Trace", event: "Event", analysis: "Analysis") -> dict[str, Any]:
    entry = {
        name: round(value, 4 if name.endswith("_s") else 2) if isinstance(value, float) else value
        for name, value in asdict(event).items()
    }
    return entry | {
        "longitudinal_kmh": None if trace.lateral_only else entry["longitudinal_kmh"],
        "direction": _direction(event),
        "multi_event": analysis.multi_event,
        "rollover": analysis.rollover,
        "quarter_turns": analysis.quarter_turns,
    }


def _describe(trace: "Trace", analysis: "Analysis") -> None:
    from aacn.pulse.cfc import class_for

    cfc = class_for(trace.rate_hz)
    filtered = f"filtered to CFC {cfc}" if cfc else "too slow to filter"
    if trace.from_delta_v:
        filtered = "from a table of delta-V"
    axes = "longitudinal only" if trace.lateral_g is None else "longitudinal and lateral"
    if trace.lateral_only:
        axes = "lateral only"
    print(f"{len(trace.longitudinal_g):,} samples at {trace.rate_hz:,.0f} Hz, {filtered}, {axes}")
    for number, event in enumerate(analysis.events, 1):
        angle = "" if event.force_deg is None else f" ({round(event.force_deg) % 360} degrees)"
        print(f"\nEvent {number}: from the {_direction(event)}{angle}, {event.time_zero_s:.3f} to {event.end_s:.3f} s")
        if not trace.lateral_only:
            print(f"  longitudinal {event.longitudinal_kmh:+7.1f} km/h")
        if event.lateral_kmh is not None:
            print(f"  lateral      {event.lateral_kmh:+7.1f} km/h")
        print(f"  resultant    {event.resultant_kmh:7.1f} km/h")
        if event.clipped:
            print("  The sensor clipped: the true delta-V may be larger.")
        if event.cut_short:
            print("  The trace holds only part of the pulse: the true delta-V may be larger.")
    if not analysis.events:
        print("\nNo event: nothing reaches 8 km/h within 150 ms.")
    if analysis.minor:
        largest_kmh = max(event.resultant_kmh for event in analysis.minor)
        clipped = "; the sensor clipped, so they may be larger" if any(each.clipped for each in analysis.minor) else ""
        print(f"\nPulses below the trigger: {len(analysis.minor)}, up to {largest_kmh:.1f} km/h{clipped}.")
    if analysis.multi_event:
        print("\nMulti-event: two events begin within 5 s.")
    if analysis.rollover is not None:
        print(f"\nRollover, quarter turns: {analysis.quarter_turns}." if analysis.rollover else "\nNo rollover.")
