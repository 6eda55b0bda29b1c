"""aacn rf stream: forward a logger's output while it records."""

import json
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import InputError, InputNotice
from aacn_cli.commands.rf import trace_options
from aacn_cli.options import Config, Decimal, Encoding, Json

if TYPE_CHECKING:
    from rf_monitor.live.rows import Rows
    from rf_monitor.live.sender import Sender


def stream(
    test_id: Annotated[str, typer.Argument(metavar="TEST_ID", help="A crash test that rf_monitor has on record.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A growing CSV file. Without it, standard input.")
    ] = None,
    lab: Annotated[str, typer.Option(metavar="NAME", help="This laboratory's name on the broker.")] = "lab.local",
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The brokers, separated by commas; otherwise the setting mqtt_url."),
    ] = None,
    pretest: Annotated[bool, typer.Option("--pretest", help="This is the call made before the test.")] = False,
    trigger_at: trace_options.TriggerAt = None,
    slope: trace_options.Slope = None,
    intercept: trace_options.Intercept = None,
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
    """Send a logger's CSV output to rf_monitor as it comes. Ctrl-C, or the end of standard input, ends the trace.

    First make the test's record, in the console. In a laboratory, pipe the logger's output in.

    Example: aacn rf stream T1 --mqtt mqtt://127.0.0.1:1883 < trace.csv
    """
    import asyncio
    from tempfile import TemporaryDirectory

    from aacn import v1
    from aacn.mqtt import Broker
    from aacn.runtime.logs import configure_logs
    from aacn.runtime.settings import load_settings
    from rf_monitor.live.chunks import check_id
    from rf_monitor.live.rows import Rows
    from rf_monitor.live.sender import Sender
    from rf_monitor.live.topics import check_lab_name
    from rf_monitor.reading import ReadOptions, read_trace

    check_id("TEST_ID", test_id)
    check_lab_name(lab)
    configure_logs("rf_stream", "error")
    options = ReadOptions(
        slope_mv_db=slope,
        intercept_dbm=intercept,
        detector=detector,
        unit=unit,
        time_unit=time_unit,
        rate_hz=rate,
        trigger_column=trigger_column,
        bands=tuple(band or ()),
        encoding=encoding,
        decimal=decimal,
        logger=logger,
        cellular=tuple(cellular or ()),
        wifi=tuple(wifi or ()),
        ignore=tuple(ignore or ()),
        time_column=time_column,
    )
    heading = v1.TraceChunk(test_id=test_id, pretest=pretest, trigger_at_s=trigger_at)
    sender = Sender(Broker.from_settings(load_settings(config), mqtt), lab, heading)
    with TemporaryDirectory() as scratch:
        rows = Rows(str(file or "standard input"), lambda path: read_trace(path, options), Path(scratch, "rows.csv"))
        asyncio.run(_forward(file, rows, sender, follow=file is not None and file.is_file()))
    for note in rows.notes:
        warnings.warn(note, InputNotice, stacklevel=1)
    if as_json:
        print(json.dumps({"test_id": test_id, "samples": rows.samples, "chunks": sender.chunks, "notes": rows.notes}))
    else:
        print(f"rf_monitor has all {rows.samples} samples. The verdict is in the report of {test_id}.")


async def _forward(file: Path | None, rows: "Rows", sender: "Sender", *, follow: bool) -> None:
    import asyncio

    from rf_monitor.live.forward import forward

    async def show_progress() -> None:
        while True:
            await asyncio.sleep(5)
            outage = "" if sender.client.connected.is_set() else f"; no broker: {sender.client.last_failure}"
            print(f"{rows.samples} samples, {sender.receipted} of {sender.chunks} chunks safe{outage}", file=sys.stderr)

    try:
        source = file.open("rb") if file else sys.stdin.buffer
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}") from None
    progress = asyncio.create_task(show_progress())
    try:
        await forward(source.fileno(), rows, sender, follow=follow)
    finally:
        progress.cancel()
        source.close()
