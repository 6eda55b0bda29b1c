"""aacn vehicle"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.calls.enum_words import word
from aacn_cli import options
from aacn_cli.terminal.text import printable

if TYPE_CHECKING:
    from aacn import v1
    from aacn_vehicle.check import Findings

DEFAULT_SPOOL = Path(".aacn-vehicle")


def vehicle(
    bus: Annotated[str, typer.Argument(help="socketcan:can0, virtual:NAME, or a candump .log or .asc up to 64 MiB.")],
    vehicle_id: Annotated[
        str | None,
        typer.Option("--vehicle-id", metavar="ID", help="As in this vehicle's certificate. Required unless --check."),
    ] = None,
    dbc: Annotated[Path | None, typer.Option(metavar="FILE", help="The vehicle's DBC, if it is not ours.")] = None,
    signal_map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="TOML that maps the DBC's signals to ours.")
    ] = None,
    nmea: Annotated[Path | None, typer.Option(metavar="FILE", help="A GNSS receiver's device, or a file.")] = None,
    spool: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help=f"Where calls are kept. Default: {DEFAULT_SPOOL}; for a log, a temporary one."
        ),
    ] = None,
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="The brokers, separated by commas. Default: the setting mqtt_url.")
    ] = None,
    test: Annotated[
        bool | None, typer.Option("--test/--live", help="Default: calls from a log are tests, and others are live.")
    ] = None,
    direct: Annotated[bool, typer.Option("--direct", help="Score on board, and send no crash data.")] = False,
    body: Annotated[str, typer.Option("--type", help="car, pickup, utility, van, motorcycle, bus, heavy, other.")] = "",
    make: Annotated[str, typer.Option(help="What responders look for.")] = "",
    model: Annotated[str, typer.Option(help="What responders look for.")] = "",
    color: Annotated[str, typer.Option(help="What responders look for.")] = "",
    config: options.Config = None,
    json: options.Json = False,
    check: Annotated[
        bool, typer.Option("--check", help="Call nobody: list each mapped signal with its last value.")
    ] = False,
    seconds: Annotated[float, typer.Option(min=0.1, max=86_400, help="How long --check listens to a bus.")] = 5,
) -> None:
    """Run the on-board unit: watch a CAN bus, and call when there is a crash.

    In a vehicle, give a bus such as socketcan:can0 in place of the log, and a GNSS receiver as --nmea /dev/ttyACM0.

    Example: aacn vehicle car.log --dbc car.dbc --map car.toml --check

    Example: aacn vehicle car.log --dbc car.dbc --map car.toml --vehicle-id van-7 --test
    """
    if check:
        _check(bus, dbc, signal_map, nmea, seconds, json=json)
        return

    import asyncio
    import tempfile
    from contextlib import ExitStack, suppress

    from aacn.errors import InputError
    from aacn.mqtt import Broker
    from aacn.runtime.extras import needs_extra
    from aacn.runtime.logs import configure_logs
    from aacn.runtime.settings import load_settings
    from aacn.runtime.triage import load_policy

    with needs_extra("can"):
        from aacn_vehicle.bus import LogBus, open_bus
        from aacn_vehicle.unit import UnitConfig, logger, run_unit

    if vehicle_id is None:
        raise InputError("--vehicle-id is required, unless you only --check")
    settings = load_settings(config)
    configure_logs("vehicle", settings.log_level)
    broker = Broker.from_settings(settings, mqtt)
    description = _describe(body, make, model, color)
    policy = load_policy(settings, on_failure=lambda name, error: logger.error("model_failed", model=name))

    def show(event: "v1.CrashReport | v1.Receipt") -> None:
        with suppress(OSError):  # Output may go to the same failing disk as the spool.
            print(_as_json(event) if json else _as_text(event), flush=True)

    with ExitStack() as resources:
        opened = resources.enter_context(open_bus(bus))
        recorded = isinstance(opened, LogBus)
        if spool is None:
            spool = Path(resources.enter_context(tempfile.TemporaryDirectory())) if recorded else DEFAULT_SPOOL
        test = recorded if test is None else test
        unit = UnitConfig(vehicle_id, spool, description, test, direct, dbc, signal_map, nmea, policy.score)
        with suppress(OSError):
            typer.echo(f"Reading {bus}. Calls are {'tests' if test else 'LIVE'}, and go to {broker!r}.", err=True)
        asyncio.run(run_unit(opened, unit, broker, show))


def _check(
    bus: str, dbc: Path | None, signal_map: Path | None, nmea: Path | None, seconds: float, *, json: bool
) -> None:
    from dataclasses import asdict
    from json import dumps

    from aacn.runtime.extras import needs_extra
    from aacn.runtime.logs import configure_logs

    with needs_extra("can"):
        from aacn_vehicle.bus import LogBus, open_bus
        from aacn_vehicle.check import check
        from aacn_vehicle.lookout import NO_TRIGGER
        from aacn_vehicle.signals import SignalDecoder

    configure_logs("vehicle", "warning")
    decoder = SignalDecoder(dbc, signal_map)
    with open_bus(bus) as opened:
        doing = f"Reading {bus}" if isinstance(opened, LogBus) else f"Listening to {bus} for {seconds:g} s"
        typer.echo(f"{doing}. Nobody is called.", err=True)
        findings = check(opened, decoder, nmea, seconds)
    typer.echo(dumps(asdict(findings)) if json else "\n".join(map(printable, _as_lines(findings))))
    if not findings.trigger_decoded:
        typer.echo(f"aacn: warning: {NO_TRIGGER}", err=True)


def _as_lines(findings: "Findings") -> list[str]:
    rows = [("Signal", "Last value", "Frames", "From")]
    for each in findings.signals:
        value = each.state if each.value is None else f"{each.value:.13g} {each.unit}"
        rows.append((each.name, value, str(each.frames), each.source))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    place = findings.position
    return [
        *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
        "",
        f"Frames: {findings.frames}",
        f"Position: {place.latitude:.5f} {place.longitude:.5f}, {place.age_s:.0f} s old" if place else "Position: none",
        f"Calls that a running unit would have made: {findings.would_call}",
        *(f"Matched: {match}" for match in findings.masked),
        *(f"Passed over: {cause} ({count})" for cause, count in findings.passed_over.items()),
    ]


def _describe(body: str, make: str, model: str, color: str) -> "v1.Vehicle":
    from aacn import v1
    from aacn.errors import InputError

    name = f"VEHICLE_TYPE_{body.upper() or 'UNSPECIFIED'}"
    if name not in set(v1.VehicleType.keys()):
        raise InputError(f"--type: {body!r} is none of car, pickup, utility, van, motorcycle, bus, heavy, other")
    if not all(len(text) <= 64 and text.isprintable() for text in (make, model, color)):
        raise InputError("--make, --model and --color take at most 64 printable characters")
    return v1.Vehicle(type=v1.VehicleType.Value(name), make=make, model=model, color=color)


def _as_json(event: "v1.CrashReport | v1.Receipt") -> str:
    from aacn import v1
    from aacn.mqtt.wire import encode

    return f'{{"{"receipt" if isinstance(event, v1.Receipt) else "call"}": {encode(event, json=True).decode()}}}'


def _as_text(event: "v1.CrashReport | v1.Receipt") -> str:
    from aacn import v1
    from aacn_vehicle.evidence import magnitude_kmh

    if isinstance(event, v1.Receipt):
        words = [word(v1.ReceiptState, event.state)]
        words += [repr(event.reason)] if event.reason else []
    else:
        words = ["test call" if event.test else "LIVE call", word(v1.Trigger, event.trigger)]
        words += [f"delta-V {kmh:.0f} km/h"] if (kmh := magnitude_kmh(event.crash.delta_v)) else []
        place = event.location
        words += [f"at {place.latitude:.5f} {place.longitude:.5f}" if event.HasField("location") else "no position"]
    words += [f"severity {word(v1.Severity, event.severity)}"] if event.severity else []
    return f"{event.event_id[:8]} #{event.sequence}  {', '.join(words)}"
