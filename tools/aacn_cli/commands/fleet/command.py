"""aacn fleet"""

from pathlib import Path
from typing import Annotated, Any

import typer

from aacn_cli import options
from aacn_cli.output_file import check_output


def _share(text: str) -> Any:
    return typer.Option(
        metavar="SHARE", min=0, max=1, help=f"The share of crashes, 0 to 1, {text}.", rich_help_panel="Trouble"
    )


def fleet(
    vehicles: Annotated[int, typer.Option(metavar="N", min=1, max=1_000_000, help="Connected vehicles.")] = 100,
    rate: Annotated[float, typer.Option(metavar="R", min=0.001, max=100_000, help="Crashes a second.")] = 10,
    duration: Annotated[float, typer.Option(metavar="S", min=0.1, max=86_400, help="Seconds.")] = 10,
    seed: Annotated[int, typer.Option(help="The same seed gives the same crashes at the same times.")] = 0,
    cases: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the crashes from this case table.")] = None,
    pile_up: Annotated[
        int,
        typer.Option(metavar="N", min=0, help="Half way, N vehicles crash at one place.", rich_help_panel="Trouble"),
    ] = 0,
    storm: Annotated[
        bool, typer.Option("--storm", help="Half way, all reconnect at once.", rich_help_panel="Trouble")
    ] = False,
    duplicates: Annotated[float, _share("that are sent twice")] = 0,
    poor_coverage: Annotated[float, _share("whose vehicle is offline for up to 8 s")] = 0,
    bad_clocks: Annotated[float, _share("with a clock that is far off")] = 0,
    max_p99: Annotated[
        float | None, typer.Option(metavar="MS", min=0, help="Exit 1 if the 99th percentile is slower.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a report.")] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="A running stack's brokers, separated by commas, or that of a throw-away stack: `mosquitto` or "
            "`amqtt`. Default: a throw-away stack, on Mosquitto if it is installed.",
        ),
    ] = None,
    log: options.Log = None,
    simulated_psap: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A running stack's simulated PSAP, to reconcile with. Default: receipts."),
    ] = None,
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Give each vehicle a certificate from this CA.")
    ] = None,
    one_connection: Annotated[
        bool, typer.Option("--one-connection", help="All share one, as the simulator's identity must.")
    ] = False,
    timeout_s: options.Timeout = 60,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Load-test a stack with simulated vehicles, and reconcile every crash. Exits 1 on a loss or a missed limit.

    Example: aacn fleet --vehicles 1000 --rate 50 --duration 30 --storm --html fleet.html
    """
    import json

    import uvloop

    from aacn.errors import UnavailableError
    from aacn.injury import sensors_only
    from aacn.runtime.extras import needs_extra
    from aacn.runtime.logs import configure_logs
    from aacn.tables.cases import read_cases
    from aacn_cli.commands.fleet import run as fleet_run
    from aacn_sim.fleet.plan import Load
    from aacn_sim.fleet.summary import summarise

    check_output("--html", html, cases, config)
    if html:
        with needs_extra("study"):
            from aacn_sim.fleet.report import write_report
    load = Load(vehicles, rate, duration, seed, pile_up, storm, duplicates, poor_coverage, bad_clocks)
    reports = (
        [sensors_only(case.report) for case in read_cases(cases, encoding=encoding, decimal=decimal)] if cases else []
    )
    configure_logs("fleet", "error")
    where = fleet_run.Where(mqtt, log, simulated_psap, certs, one_connection, timeout_s, config)
    tally = uvloop.run(fleet_run.run(load, where, reports))
    figures = summarise(tally, duration)
    print(json.dumps(figures) if as_json else fleet_run.as_text(figures))
    failures = fleet_run.failures(figures, max_p99)
    if html:
        write_report(html, load, tally, figures, failures)
    if failures:
        raise UnavailableError("; ".join(failures))
