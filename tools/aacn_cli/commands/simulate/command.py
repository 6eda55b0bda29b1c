"""aacn simulate"""

from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError, UnavailableError
from aacn_cli import options
from aacn_cli.output_file import check_output
from aacn_cli.terminal import printable


def simulate(
    name: Annotated[
        str | None,
        typer.Argument(metavar="SCENARIO", help="A built-in scenario, or a TOML file of up to 1 MiB. None lists them."),
    ] = None,
    pulse: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A recorded pulse, as `aacn pulse` reads it, for the scenario's impacts."),
    ] = None,
    lateral: Annotated[Path | None, typer.Option(metavar="FILE", help="The pulse's lateral channel, if apart.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="g|m/s2|mg", help="If the pulse's header does not say.")] = None,
    time_unit: Annotated[str | None, typer.Option(metavar="s|ms", help="If the pulse's header does not say.")] = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Use the running stack behind these brokers (separated by commas), and go by its receipts. "
            "Default: a throw-away stack.",
        ),
    ] = None,
    direct: Annotated[bool, typer.Option("--direct", help="Score on board, and send only Table 7.")] = False,
    vehicle_id: Annotated[
        str | None, typer.Option(metavar="ID", help="The id that a certificate names. Default: a new one.")
    ] = None,
    can_log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the frames, as a candump .log or a Vector .asc.")
    ] = None,
    crash_test: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Stage a crash test and write its report. Exits as aacn rf assess does."),
    ] = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Crash a simulated vehicle: restraint controller, CAN bus, on-board unit, and a test call. Exits 1 if it is lost.

    Example: aacn simulate side-pole --can-log pole.log
    """
    import asyncio
    import json
    from functools import partial

    from rich.console import Console

    from aacn.mqtt import Broker
    from aacn.pulse.files import read_trace
    from aacn.runtime.extras import needs_extra, require_extra
    from aacn.runtime.logs import configure_logs
    from aacn.runtime.settings import load_settings
    from aacn_cli.commands.demo import story
    from aacn_cli.commands.rf import crash_test_view
    from aacn_sim.ecu.scenario import built_in_names, load_scenario

    with needs_extra("can"):
        from aacn_cli.commands.simulate import scenario_story, scenario_venue
        from aacn_sim.ecu.can_log import check_log_path, write_log
        from aacn_sim.ecu.play import play

    console = Console(quiet=as_json, markup=False, highlight=False)
    console.width = min(console.width, story.WIDTH)
    if name is None:
        if pulse or mqtt or direct or can_log or crash_test:
            raise InputError("name a scenario too, such as: aacn simulate ncap-frontal")
        scenarios = {each: load_scenario(each) for each in built_in_names()}
        console.print(scenario_story.listing(scenarios))
        if as_json:
            print(json.dumps({each: scenario.model_dump() for each, scenario in scenarios.items()}))
        return

    scenario = load_scenario(name)
    trace = None
    if pulse:
        with Console(stderr=True).status("Reading"):
            trace = read_trace(pulse, lateral, unit=unit, time_unit=time_unit, encoding=encoding, decimal=decimal)
        scenario = scenario.model_copy(update={"story": f"With the recorded pulse {printable(pulse.name)}."})
    elif lateral or unit or time_unit or encoding or decimal:
        raise InputError("--lateral, --unit, --time-unit, --encoding and --decimal describe a --pulse file: name one")
    if crash_test and (mqtt or pulse):
        raise InputError("--crash-test stages a scenario as it is, on a stack of its own: leave out --mqtt and --pulse")
    if crash_test:
        require_extra("rf", "nptdms")
        from aacn.report import write_page
    for flag, path in (("--crash-test", crash_test), ("--can-log", can_log)):
        check_output(flag, path, Path(name), pulse, lateral, config)
    if can_log:
        check_log_path(can_log)
    broker = None if mqtt is None else Broker.from_settings(load_settings(config), mqtt)
    configure_logs("simulate", "error")
    play_to = partial(play, scenario, pulse=trace, direct=direct, vehicle_id=vehicle_id)
    with Console(stderr=True).status("Playing" if broker else "Starting a throw-away stack, and playing"):
        if broker:
            outcome = asyncio.run(scenario_venue.on_stack_at(broker, vehicle_id, play_to))
        else:
            outcome = asyncio.run(scenario_venue.on_own_stack(play_to, scenario if crash_test else None, config))
    played, told = outcome.played, (scenario, outcome.played, outcome.incident, outcome.arrivals)
    console.print(scenario_story.tell(*told, ascii_only=console.options.ascii_only))
    if crash_test and outcome.report:
        write_page(crash_test, outcome.report_html)
        console.print(f"\n{crash_test_view.describe(outcome.report)}\n\nThe report is in {crash_test}.", soft_wrap=True)
    if as_json:
        print(json.dumps(scenario_story.as_json(*told) | ({"crash_test": outcome.report} if crash_test else {})))
    if can_log:
        write_log(can_log, played.frames)
    if played.calls and not played.delivered:
        cause = "it was stored, but no PSAP took it; is there one that takes tests?"
        if not played.receipts:
            cause = "the gateway did not answer"
        raise UnavailableError(f"the call was not delivered: {printable(played.rejection or cause)}")
    if outcome.report:
        raise typer.Exit(crash_test_view.EXIT_STATUS[outcome.report["verdict"]])
