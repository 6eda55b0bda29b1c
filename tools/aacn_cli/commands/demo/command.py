"""aacn demo"""

from typing import Annotated

import typer

from aacn.errors import UnavailableError
from aacn_cli import options

CALL_DEADLINE_S = 10


def demo(
    serve: Annotated[
        bool, typer.Option("--serve", help="Then leave it running, with the console, made-up PSAPs and calls.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Start a throw-away stack, crash a few simulated vehicles, and show what the PSAP got.

    Example: aacn demo

    Example: aacn demo --serve
    """
    import asyncio

    from aacn.runtime.logs import configure_logs

    configure_logs("demo", "error")
    asyncio.run(_run(serve=serve, as_json=as_json))


async def _run(*, serve: bool, as_json: bool) -> None:
    import json
    from contextlib import AsyncExitStack

    from rich.console import Console

    from aacn.mqtt import Broker
    from aacn.runtime.signals import until_signalled
    from aacn.store import redis_client
    from aacn_cli.commands.demo import region, showroom, story
    from aacn_cli.stack import throwaway_stack
    from aacn_sim.arrivals import listening
    from aacn_sim.demo_crashes import CRASHES
    from aacn_sim.psap import Arrival
    from aacn_sim.trace import trace_call
    from aacn_sim.vehicle import simulated_call
    from tsp_operator.incidents import incident_store

    console = Console(quiet=as_json, markup=False, highlight=False)
    console.width = min(console.width, story.WIDTH)
    console.print(story.opening())
    arrivals: list[Arrival] = []
    traces = {}
    async with AsyncExitStack() as running:
        with Console(stderr=True).status("Starting the broker, the store, the services and a simulated PSAP"):
            more = {"adjust": await running.enter_async_context(region.made_up_region())} if serve else {}
            stack = throwaway_stack(None, scenarios=serve, crash_tests=serve, voice=serve, **more)
            endpoints = (await running.enter_async_context(stack)).endpoints
        await running.enter_async_context(listening(endpoints.psap, arrivals.append))
        redis = await running.enter_async_context(redis_client.connect(endpoints.redis))
        # Retention matters only to a writer.
        incidents = incident_store(redis, retention_s=0)
        broker = Broker.from_url(endpoints.mqtt)
        for number, crash in enumerate(CRASHES, 1):
            call = simulated_call(f"demo-{number}", crash.sensed)
            traces[crash.title] = trace = await trace_call(call, broker, incidents, arrivals, within_s=CALL_DEADLINE_S)
            console.print(story.chapter(number, crash, trace, ascii_only=console.options.ascii_only))
        console.print(story.closing(traces))
        if as_json:
            print(json.dumps(story.as_json(traces)), flush=True)
        if failed := [title for title, trace in traces.items() if not trace.complete]:
            raise UnavailableError(
                f"did not reach the PSAP with a score within {CALL_DEADLINE_S} s: {', '.join(failed)}"
            )
        if serve:
            await until_signalled(showroom.trickle(endpoints))
