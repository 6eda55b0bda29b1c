"""Running a plan: the worker processes, the watch on the PSAP, and knowing when it is over."""

import asyncio
import math
import multiprocessing
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt import Broker
from aacn_sim.arrivals import listening
from aacn_sim.fleet.plan import Load, plan
from aacn_sim.fleet.tally import Tally
from aacn_sim.fleet.worker import REPORT_EVERY_S, News, Share, work

VEHICLES_A_PROCESS = 5_000
CRASHES_A_SECOND_A_PROCESS = 2_000
POLL_S = 0.05


@dataclass(frozen=True)
class Target:
    broker_for: Callable[[str], Broker]
    """From a vehicle's id, which ends in "-" and its number, to its brokers in its own order. It must pickle."""
    psap_url: str | None = None
    """The stack's simulated PSAP. Without one, receipts are the evidence."""
    one_connection: bool = False
    patience_s: float = 60
    """A crash is lost once nothing has moved for this long."""


@dataclass(frozen=True)
class Progress:
    connected: int
    tally: Tally


async def run_fleet(
    load: Load,
    target: Target,
    cases: Sequence[v1.CrashReport] = (),
    on_progress: Callable[[Progress], object] = lambda progress: None,
    finished: Callable[[Tally], bool] = lambda tally: True,
) -> Tally:
    """Return once every crash is delivered and `finished` agrees, or patience has run out."""
    run = secrets.token_hex(4)
    planned = plan(load, run, cases)
    tally = Tally(planned, run, by_receipts=target.psap_url is None)
    needed = max(load.vehicles / VEHICLES_A_PROCESS, load.per_second / CRASHES_A_SECOND_A_PROCESS)
    count = 1 if target.one_connection else min(math.ceil(needed), load.vehicles)
    shares = [
        Share(
            run,
            {each: f"fleet-{run}-{each}" for each in range(index, load.vehicles, count)},
            [each for each in planned if each.vehicle % count == index],
            target.broker_for,
            target.one_connection,
            keep_receipts=tally.by_receipts and (load.storm or load.poor_coverage > 0),
            storm_at_s=load.duration_s / 2 if load.storm else None,
        )
        for index in range(count)
    ]
    with ExitStack() as workers:
        pipes = [workers.enter_context(spawned(work, share)) for share in shares]
        connected: dict[Connection, int] = {}

        async def listen_to_workers() -> None:
            await asyncio.sleep(POLL_S)
            for pipe in pipes:
                while pipe.poll():
                    news = _receive(pipe)
                    connected[pipe] = news.connected
                    tally.hear(news)
            on_progress(Progress(sum(connected.values()), tally))

        async with listening(target.psap_url, lambda arrival: tally.arrive(arrival.notification, arrival.received_at)):
            while len(connected) < len(pipes):
                await listen_to_workers()
            tally.start = time.time() + 0.1
            for pipe in pipes:
                pipe.send(tally.start)
            while tally.delivered < len(planned) or not finished(tally):
                await listen_to_workers()
                if time.time() - tally.start > max(planned[-1].due_s, tally.last_news_s) + target.patience_s:
                    break
            await asyncio.sleep(REPORT_EVERY_S)  # for the last receipts
            await listen_to_workers()
    return tally


@contextmanager
def spawned(function: Callable[..., None], *args: object) -> Iterator[Connection]:
    """Run `function` in a process for the length of the block. Its last argument is the other end of the pipe."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=function, args=(*args, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        yield ours
    finally:
        process.kill()
        process.join()
        ours.close()


def _receive(pipe: Connection) -> News:
    try:
        news: News | Exception = pipe.recv()
    except (EOFError, ConnectionError):
        raise UnavailableError("a worker of the fleet has died") from None
    if isinstance(news, Exception):
        raise news
    return news
