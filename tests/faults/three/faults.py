"""What is done to a machine. Each returns once the harm is over; a machine that is left dead boots afterwards."""

import asyncio
import signal

from aacn.store.replicated import LAST_RESORT_AFTER_S
from tests.faults.three import network
from tests.faults.three.machine import PSAP

LONG_S = LAST_RESORT_AFTER_S + 5
"""Long enough for a machine to take itself for alone, and tell the PSAP what it holds."""


async def lose(machine, _site):
    machine.lose()
    await asyncio.sleep(3)


async def freeze(machine, _site):
    machine.signal(signal.SIGSTOP)
    await asyncio.sleep(LONG_S)
    machine.signal(signal.SIGCONT)


async def cut_off(machine, _site):
    """Both sides still reach the PSAP."""
    network.cut(machine.number)
    await asyncio.sleep(LONG_S)
    network.heal(machine.number)


async def restart_empty(machine, _site):
    """At once, so that it is back before the Sentinels have replaced it."""
    machine.lose()
    machine.boot()
    await machine.ready()


async def strand_and_lose(machine, _site):
    """For its last moments only vehicles reach it, so whatever it receipts by itself is lost with it."""
    network.hide_psap(machine.namespace, PSAP.port)
    network.cut(machine.number)
    await asyncio.sleep(1.5)
    machine.lose()
    network.heal(machine.number)
    await asyncio.sleep(1.5)


async def upgrade(_machine, site):
    for machine in site.machines:
        await machine.shut_down()
        machine.boot()
        await site.by_role()


# Harm to a replica leaves the roles as they are, so each harm meets every machine in turn.
_PLACES = {"replica A": 0, "replica B": 1, "primary": 2}
FAULTS = {
    **{
        f"{harm.__name__.replace('_', ' ')} {role}": (harm, place)
        for harm in (lose, freeze, cut_off, restart_empty)
        for role, place in _PLACES.items()
    },
    "strand and lose primary": (strand_and_lose, 2),
    "restart all in turn": (upgrade, 2),
}
