"""aacn rf assess: judge a detector trace, with no service running."""

import hashlib
import json
import math
from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError
from aacn.extras import needs_extra
from aacn_cli.crash_test_view import describe
from aacn_cli.options import Decimal, Encoding, Json

EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
"""2 is taken: every command exits with it on bad input."""


def assess(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The crash's trace, as the logger saved it.")],
    trigger_at: Annotated[
        float | None, typer.Option(metavar="S", help="The impact, on the trace's clock. Wins over a trigger channel.")
    ] = None,
    min_call: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="The shortest call that passes; 30 unless set.")
    ] = None,
    max_delay: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="The longest delay that passes; 60 unless set.")
    ] = None,
    plan: Annotated[Path | None, typer.Option(metavar="FILE", help="The plan and checklist: TOML or JSON.")] = None,
    pretest: Annotated[Path | None, typer.Option(metavar="FILE", help="The trace of the pre-test call.")] = None,
    received: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What the provider received, to compare with the plan.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the report to this file.")] = None,
    slope: Annotated[float | None, typer.Option(metavar="MV_PER_DB", help="The detector's slope, signed.")] = None,
    intercept: Annotated[float | None, typer.Option(metavar="DBM", help="The detector's intercept.")] = None,
    detector: Annotated[str | None, typer.Option(metavar="NAME", help="The detector, in place of its slope.")] = None,
    unit: Annotated[str | None, typer.Option(help="Of the readings, if the file does not say.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="Of the times, if the file does not say.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="The sample rate, if there are no times.")] = None,
    trigger_column: Annotated[str | None, typer.Option(metavar="NAME", help="The trigger's channel.")] = None,
    band: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A band of interest; repeatable.")] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Judge whether a crashed vehicle called. Exits 0 on a pass, 1 if the vehicle fails, 3 if inconclusive.

    Example: aacn rf assess trace.csv --trigger-at 29.89 --html report.html
    """
    from aacn import v1

    with needs_extra("rf"):
        from rf_monitor.reading import ReadOptions, read_trace

        from rf_monitor.comparison_files import read_plan, read_received
        from rf_monitor.judging import verdict
        from rf_monitor.recording import recording_of
        from rf_monitor.report import report_html, report_json

    for flag, value in (("--trigger-at", trigger_at), ("--min-call", min_call), ("--max-delay", max_delay)):
        if value is not None and not math.isfinite(value):
            raise InputError(f"{flag}: {value} is not a number of seconds")
    if received and not plan:
        raise InputError("--received needs --plan: there is nothing to compare it with")
    if html and html.resolve() in {each.resolve() for each in (file, plan, pretest, received) if each}:
        raise InputError(f"--html {html}: that would overwrite one of the test's own files")

    test = v1.CrashTest(id=_name(file.stem), plan=read_plan(plan) if plan else None)
    if received:
        test.received.CopyFrom(read_received(received))
        test.received_from = f"{_name(received.name)}, SHA-256 {_sha256(received)}"
    if min_call is None:
        min_call = test.plan.min_call_s if test.plan.HasField("min_call_s") else verdict.MIN_CALL_S
    if max_delay is None:
        max_delay = test.plan.max_delay_s if test.plan.HasField("max_delay_s") else verdict.MAX_DELAY_S
    options = ReadOptions(
        slope_mv_db=slope,
        intercept_dbm=intercept,
        detector=detector,
        unit=unit,
        time_unit=time_unit,
        rate_hz=rate,
        trigger_column=trigger_column,
        bands=tuple(band or test.plan.bands),
        encoding=encoding,
        decimal=decimal,
    )

    trace = read_trace(file, options)
    judged = verdict.assess(trace, trigger_s=trigger_at, min_call_s=min_call, max_delay_s=max_delay)
    test.crash.CopyFrom(recording_of(trace, judged, name=_name(file.name), sha256=_sha256(file)))
    if pretest:
        trace = read_trace(pretest, options)
        judged = verdict.assess_pretest(trace)
        test.pretest.CopyFrom(recording_of(trace, judged, name=_name(pretest.name), sha256=_sha256(pretest)))

    if html:
        with needs_extra("rf"):
            from aacn.report import write_page
        write_page(html, report_html(test))
    report = report_json(test)
    print(json.dumps(report, indent=2) if as_json else describe(report))
    raise typer.Exit(EXIT_STATUS[report["verdict"]])


def _name(name: str) -> str:
    """A file's name need not be Unicode, but protobuf's text must be."""
    return name.encode(errors="replace").decode()


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
