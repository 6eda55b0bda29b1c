"""A simulated PSAP in a terminal: where it listens, and each call that it gets."""

import asyncio
import json
import sys

import structlog

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.exposure import is_loopback
from aacn.runtime.signals import until_signalled
from aacn_cli.terminal import plain_words
from aacn_sim.psap import Arrival, Behaviour, SimulatedPsap
from aacn_sim.psap.sip import serve_sip


async def run(listen: str, sip_listen: str, behaviour: str, *, as_json: bool) -> None:
    """Return after SIGTERM or SIGINT."""
    await until_signalled(_run(listen, sip_listen, behaviour, as_json))


async def _run(listen: str, sip_listen: str, behaviour: str, as_json: bool) -> None:
    http_address, sip_address = _address("--listen", listen), _address("--sip", sip_listen)
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())

    def show(arrival: Arrival) -> None:
        print(json.dumps(arrival.to_json()) if as_json else plain_words.arrival(arrival), flush=True)

    def tell(text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    psap = SimulatedPsap(on_arrival=show, on_declined=tell)
    psap.behave(Behaviour(behaviour))
    async with psap.serve(http_address) as base, serve_sip(psap, sip_address, tell=tell) as sip:
        urls = {"webhook": f"{base}/webhook", "sip": sip, "lost": f"{base}/lost", "calls": f"{base}/calls"}
        if is_loopback(http_address.host):
            urls["behaviour"] = f"{base}/behaviour"
        print(json.dumps(urls) if as_json else _welcome(urls, behaviour), flush=True)
        await asyncio.Future()


def _address(flag: str, text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _welcome(urls: dict[str, str], behaviour: str) -> str:
    change = f"  Change   curl -d busy {urls['behaviour']}\n" if "behaviour" in urls else ""
    return f"""\
A simulated PSAP is ready ({behaviour}). Ctrl-C stops it.

  SIP      {urls["sip"]} (UDP and TCP)
  Webhook  {urls["webhook"]} (JSON or VEDS)
  LoST     {urls["lost"]}
{change}
Call it: aacn up --psap {urls["sip"]}
"""
