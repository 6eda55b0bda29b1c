"""aacn bench"""

from typing import Annotated, Any, Literal

import typer

from aacn_cli import options

RELAY_S = 3


def bench(
    mqtt: Annotated[
        Literal["mosquitto", "amqtt"] | None, typer.Option(help="Default: Mosquitto, if it is installed.")
    ] = None,
    log: options.Log = None,
    duration: Annotated[float, typer.Option(metavar="S", min=10, max=3600, help="Seconds to search for.")] = 28,
    as_json: options.Json = False,
) -> None:
    """Find the highest rate that a throw-away stack sustains, beside a bare MQTT relay on the same broker.

    Example: aacn bench --json
    """
    import json

    import uvloop

    from aacn.runtime.logs import configure_logs
    from aacn_cli.stack.mosquitto import find_mosquitto

    configure_logs("bench", "error")
    on_mosquitto = mqtt == "mosquitto" if mqtt else find_mosquitto()
    figures = uvloop.run(_measure("mosquitto" if on_mosquitto else "amqtt", log, duration))
    if as_json:
        print(json.dumps(figures))
    else:
        print(f"The stack sustains {figures['per_second']:,} crashes a second on {figures['broker']}.")
        print(f"A bare relay carries {figures['relay_per_second']:,}, so that is {figures['share']:.0%}.")


async def _measure(mqtt: str, log: str | None, duration_s: float) -> dict[str, Any]:
    import asyncio
    import sys

    from aacn_cli.commands.fleet.run import Where, target_at
    from aacn_sim.bench import Step, best, search
    from aacn_sim.fleet.plan import Load, plan
    from aacn_sim.relay import relay_per_second

    def show(step: Step) -> None:
        verdict = "sustained" if step.sustained else f"{step.lost:,} lost" if step.lost else "a backlog"
        print(f"{step.per_second:7,} a second: {verdict} ({step.late_median_ms:,.0f} ms at the end)", file=sys.stderr)

    async with target_at(Where(mqtt, log)) as target:
        broker, payloads = target.broker_for(""), [each.report for each in plan(Load(1, 1000, 1), "relay")]
        relay = await asyncio.to_thread(relay_per_second, broker.host, broker.port, payloads, RELAY_S)
        steps = await search(target, relay / 16, duration_s, show)
    return {
        "per_second": best(steps),
        "relay_per_second": round(relay),
        "share": round(best(steps) / relay, 3),
        "broker": mqtt,
    }
