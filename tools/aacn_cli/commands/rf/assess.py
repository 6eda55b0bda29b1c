"""aacn rf assess: judge a detector trace, with no service running."""

import hashlib
import json
import warnings
from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError, InputNotice
from aacn.runtime.extras import needs_extra
from aacn_cli.commands.rf import trace_options
from aacn_cli.commands.rf.crash_test_view import EXIT_STATUS, describe
from aacn_cli.options import Config, Decimal, Encoding, Json
from aacn_cli.output_file import check_output


def assess(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The crash's trace, as the logger saved it.")],
    trigger_at: trace_options.TriggerAt = None,
    min_call: Annotated[
        float | None, trace_options.seconds("The shortest call that passes; 30 unless set.", least=0)
    ] = None,
    max_delay: Annotated[
        float | None, trace_options.seconds("The longest delay that passes; 60 unless set.", least=0)
    ] = None,
    plan: Annotated[Path | None, typer.Option(metavar="FILE", help="The plan and checklist: TOML or JSON.")] = None,
    pretest: Annotated[Path | None, typer.Option(metavar="FILE", help="The trace of the pre-test call.")] = None,
    received: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What the provider received, to compare with the plan.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the report to this file.")] = None,
    slope: trace_options.Slope = None,
    intercept: trace_options.Intercept = None,
    ceiling: trace_options.Ceiling = None,
    detector: trace_options.Detector = None,
    unit: trace_options.Unit = None,
    time_unit: trace_options.TimeUnit = None,
    rate: trace_options.Rate = None,
    trigger_column: trace_options.TriggerColumn = None,
    band: trace_options.Bands = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    config: Config = None,
    as_json: Json = False,
    logger: trace_options.Logger = None,
    cellular: trace_options.Cellular = None,
    wifi: trace_options.WiFi = None,
    ignore: trace_options.Ignore = None,
    time_column: trace_options.TimeColumn = None,
) -> None:
    """Judge whether a crashed vehicle called. Exits 0 on a pass, 1 if the vehicle fails, 3 if inconclusive.

    Example: aacn rf assess trace.csv --trigger-at 29.89 --html report.html
    """
    from rich.console import Console

    from aacn import v1
    from aacn.runtime.settings import load_settings
    from rf_monitor.comparison_files import read_plan, read_received
    from rf_monitor.procedure import Limits
    from rf_monitor.reading import ReadOptions, read_trace
    from rf_monitor.recording import record
    from rf_monitor.report import report_html, report_json

    if html:
        with needs_extra("rf"):
            from aacn.report import write_page
    if received and not plan:
        raise InputError("--received needs --plan: there is nothing to compare it with")
    check_output("--html", html, file, plan, pretest, received, config)

    test = v1.CrashTest(id=_name(file.stem), plan=read_plan(plan) if plan else None)
    if received:
        test.received.CopyFrom(read_received(received))
        test.received_from = f"{_name(received.name)}, SHA-256 {_sha256(received)}"
    settings = load_settings(config)
    usual = Limits(settings.rf_min_call_s, settings.rf_max_delay_s).of(test.plan)
    limits = Limits(
        usual.min_call_s if min_call is None else min_call, usual.max_delay_s if max_delay is None else max_delay
    )
    options = ReadOptions(
        slope_mv_db=slope,
        intercept_dbm=intercept,
        ceiling_dbm=ceiling,
        detector=detector,
        unit=unit,
        time_unit=time_unit,
        rate_hz=rate,
        trigger_column=trigger_column,
        bands=tuple(band or test.plan.bands),
        encoding=encoding,
        decimal=decimal,
        logger=logger,
        cellular=tuple(cellular or ()),
        wifi=tuple(wifi or ()),
        ignore=tuple(ignore or ()),
        time_column=time_column,
    )

    with Console(stderr=True).status("Judging"):
        for path, recording, its_limits in ((file, test.crash, limits), (pretest, test.pretest, None)):
            if path:
                trace = read_trace(path, options)
                recording.CopyFrom(
                    record(trace, its_limits, name=_name(path.name), sha256=_sha256(path), trigger_s=trigger_at)
                )

    for recording in (test.crash, test.pretest):
        for note in recording.notes:
            warnings.warn(f"{recording.name}: {note}", InputNotice, stacklevel=1)
    if html:
        write_page(html, report_html(test))
    report = report_json(test)
    print(json.dumps(report, indent=2) if as_json else describe(report, notes=False))
    raise typer.Exit(EXIT_STATUS[report["verdict"]])


def _name(name: str) -> str:
    """A file's name need not be Unicode, but protobuf's text must be."""
    return name.encode(errors="replace").decode()


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
