"""aacn simulate"""

from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError, UnavailableError
from aacn_cli import options
from aacn_cli.commands.pulse import WhichVehicle, XPositive, YPositive
from aacn_cli.output_file import check_output
from aacn_cli.terminal import printable

STAY_S = 25
"""Long enough to be put through to the PSAP, if no operator answers."""
MAX_STAY_S = 3600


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
    voice: Annotated[bool, typer.Option("--voice", help="The occupant dials in over SIP too, and speaks.")] = False,
    sip: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="With --voice and --mqtt: where to dial, as `sip` in endpoints.json."),
    ] = None,
    stay_s: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help=f"How long the occupant stays on the line. Default: {STAY_S}."),
    ] = None,
    columns: options.Columns = None,
    vehicle: WhichVehicle = None,
    y_positive: YPositive = None,
    x_positive: XPositive = None,
) -> None:
    """Crash a simulated vehicle: restraint controller, CAN bus, on-board unit, and a test call. Exits 1 if it is lost.

    Example: aacn simulate side-pole --can-log pole.log
    """
    import asyncio
    import json

    from rich.console import Console

    from aacn.mqtt import Broker
    from aacn.pulse.files import read_trace
    from aacn.runtime import tls
    from aacn.runtime.extras import needs_extra, require_extra
    from aacn.runtime.logs import configure_logs
    from aacn.runtime.settings import load_settings
    from aacn_cli.commands.demo import story
    from aacn_cli.commands.rf import crash_test_view
    from aacn_cli.stack import Endpoints
    from aacn_sim.ecu.scenario import built_in_names, load_scenario
    from aacn_sim.occupant import Occupant, gateway_hop
    from aacn_sim.vehicle import new_vehicle_id

    with needs_extra("can"):
        from aacn_cli.commands.simulate import scenario_story, scenario_venue
        from aacn_sim.ecu.can_log import check_log_path, write_log
        from aacn_sim.ecu.play import play
        from aacn_sim.ecu.played import Played
        from aacn_sim.occupant.scene import play_with_voice

    console = Console(quiet=as_json, markup=False, highlight=False)
    console.width = min(console.width, story.WIDTH)
    if name is None:
        if pulse or mqtt or direct or can_log or crash_test or voice:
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
            trace = read_trace(
                pulse,
                lateral,
                unit=unit,
                time_unit=time_unit,
                encoding=encoding,
                decimal=decimal,
                columns=columns,
                vehicle=vehicle,
                y_positive=y_positive,
                x_positive=x_positive,
            )
        scenario = scenario.model_copy(update={"story": f"With the recorded pulse {printable(pulse.name)}."})
    elif lateral or unit or time_unit or encoding or decimal:
        raise InputError("--lateral, --unit, --time-unit, --encoding and --decimal describe a --pulse file: name one")
    elif columns or vehicle or y_positive or x_positive:
        raise InputError("--column, --vehicle, --y-positive and --x-positive describe a --pulse file: name one")
    if crash_test and (mqtt or pulse):
        raise InputError("--crash-test stages a scenario as it is, on a stack of its own: leave out --mqtt and --pulse")
    _check_voice(voice=voice, mqtt=mqtt, sip=sip, stay_s=stay_s)
    gateway = gateway_hop(sip) if sip else None
    if voice and not mqtt:
        require_extra("voice", "aiortc")
    if crash_test:
        require_extra("rf", "nptdms")
        from aacn.report import write_page
    for flag, path in (("--crash-test", crash_test), ("--can-log", can_log)):
        check_output(flag, path, Path(name), pulse, lateral, config)
    if can_log:
        check_log_path(can_log)
    broker = None if mqtt is None else Broker.from_settings(load_settings(config), mqtt)
    configure_logs("simulate", "error")
    context = tls.client_context(load_settings(config)) if gateway and gateway.transport == "TLS" else None
    occupant, notices = None, Console(stderr=True, markup=False, highlight=False)

    async def play_to(broker: Broker, own: Endpoints | None = None) -> Played:
        nonlocal occupant
        hop = gateway_hop(own.sip) if own else gateway
        if not (voice and hop):
            return await play(scenario, broker, pulse=trace, direct=direct, vehicle_id=vehicle_id)
        occupant = Occupant(vehicle_id or new_vehicle_id(), hop, context)
        if own and not as_json:
            notices.print(f"The occupant stays for {stay_s or STAY_S:g} s. Answer at {own.sign_in}", soft_wrap=True)
        return await play_with_voice(scenario, broker, occupant, stay_s or STAY_S, pulse=trace, direct=direct)

    with notices.status("Playing" if broker else "Starting a throw-away stack, and playing"):
        if broker:
            outcome = asyncio.run(scenario_venue.on_stack_at(broker, vehicle_id, play_to))
        else:
            staged = scenario if crash_test else None
            outcome = asyncio.run(scenario_venue.on_own_stack(play_to, staged, config, voice=voice))
    played, told = outcome.played, (scenario, outcome.played, outcome.incident, outcome.arrivals)
    console.print(scenario_story.tell(*told, ascii_only=console.options.ascii_only, occupant=occupant))
    if crash_test and outcome.report:
        write_page(crash_test, outcome.report_html)
        console.print(f"\n{crash_test_view.describe(outcome.report)}\n\nThe report is in {crash_test}.", soft_wrap=True)
    if as_json:
        more = {"crash_test": outcome.report} if crash_test else {}
        print(json.dumps(scenario_story.as_json(*told, occupant) | more))
    if can_log:
        write_log(can_log, played.frames)
    if played.calls and not played.delivered:
        cause = "it was stored, but no PSAP took it; is there one that takes tests?"
        if not played.receipts:
            cause = "the gateway did not answer"
        raise UnavailableError(f"the call was not delivered: {printable(played.rejection or cause)}")
    if occupant and occupant.failure:
        raise UnavailableError(f"the data was delivered, but the occupant got no line: {printable(occupant.failure)}")
    if outcome.report:
        raise typer.Exit(crash_test_view.EXIT_STATUS[outcome.report["verdict"]])


def _check_voice(*, voice: bool, mqtt: str | None, sip: str | None, stay_s: float | None) -> None:
    if not voice and (sip is not None or stay_s is not None):
        raise InputError("--sip and --stay-s describe the occupant's call: add --voice")
    if voice and bool(mqtt) != bool(sip):
        raise InputError("to dial a running stack, --voice needs both --mqtt and --sip: see its endpoints.json")
    if stay_s is not None and not 0 < stay_s <= MAX_STAY_S:
        raise InputError(f"--stay-s must be above 0, and at most {MAX_STAY_S}")
