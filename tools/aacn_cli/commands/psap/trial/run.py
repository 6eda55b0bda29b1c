"""One test call in a terminal, from the first line to the exit status."""

import asyncio
import json
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

import structlog

from aacn import v1
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.settings import Settings
from aacn.runtime.signals import stop_request
from aacn_cli.commands.psap.trial import report
from aacn_cli.commands.psap.trial.evidence import Evidence
from aacn_cli.commands.psap.trial.findings import is_sip
from aacn_cli.commands.psap.trial.ladder import HEAD, Ladder
from aacn_cli.commands.psap.trial.masking import masked_url
from aacn_cli.commands.psap.trial.sip_call import SipCall
from aacn_cli.commands.psap.trial.target import Target
from aacn_cli.commands.psap.trial.webhook_call import WebhookCall
from aacn_cli.terminal import printable
from aacn_cli.terminal.progress import LINE_EVERY_S

INTERRUPTED = 130


async def run(target: Target, settings: Settings, timeout_s: float, *, as_json: bool) -> int:
    if sip := is_sip(target.contact):
        check_unauthenticated("sip", settings.sip_listen, settings)
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    first, update = _made_up_crash(target, settings)
    with stop_request() as stop:
        show = _printer(sys.stderr if as_json else sys.stdout, stop)
        name = f"{target.psap.name} at " if target.psap else ""
        show(printable(f"Test call to {name}{masked_url(target.contact.url)}. Ctrl-C hangs up."))
        show("It reports a made-up crash at {:.4f}, {:.4f}, marked as a test.\n".format(*target.position))
        show(HEAD)
        ladder, seen = Ladder(show), Evidence()
        call = SipCall(target, settings, ladder, seen) if sip else WebhookCall(target.contact, ladder, seen)
        placing = asyncio.create_task(call.place(first, update))
        stopping = asyncio.create_task(stop.wait())
        ticking = asyncio.create_task(_tick(ladder, seen, timeout_s, _printer(sys.stderr, stop)))
        await asyncio.wait([placing, stopping], timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        ticking.cancel()
        if placing.cancel():
            seen.cut_short = "you stopped the call" if stop.is_set() else f"the --timeout of {timeout_s:g} s ran out"
        with suppress(asyncio.CancelledError):
            await placing
    result = report.build(target, first.incident_id, seen, ladder)
    print(json.dumps(result) if as_json else report.as_text(result), flush=True)
    return INTERRUPTED if stop.is_set() else 0 if seen.delivered else 1


def _printer(stream: TextIO, stop: asyncio.Event) -> Callable[[str], None]:
    def show(line: str) -> None:
        try:
            print(line, file=stream, flush=True)
        except OSError:  # the reader has gone, and the call must still be hung up
            stop.set()

    return show


async def _tick(ladder: Ladder, seen: Evidence, timeout_s: float, show: Callable[[str], None]) -> None:
    while True:
        await asyncio.sleep(LINE_EVERY_S)
        if ladder.still_s >= 1:
            show(f"{ladder.elapsed_s:6.0f}s   {seen.state} ({max(0, timeout_s - ladder.elapsed_s):.0f} s left)")


def _made_up_crash(target: Target, settings: Settings) -> tuple[v1.PsapNotification, v1.PsapNotification]:
    """Two revisions, as when the score comes late."""
    now, incident_id, (latitude, longitude) = int(time.time()), secrets.token_hex(16), target.position

    def revision(number: int, severity: "v1.Severity.ValueType") -> v1.PsapNotification:
        notification = v1.PsapNotification(
            incident_id=incident_id,
            revision=number,
            status=v1.STATUS_ACTIVE,
            test=True,
            provider=settings.provider,
            location=v1.Location(latitude=latitude, longitude=longitude, accuracy_m=8),
            vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="Test", color="blue"),
            trigger=v1.TRIGGER_AIRBAG,
            severity=severity,
        )
        notification.time.seconds = notification.location.fix_time.seconds = now
        return notification

    return revision(1, v1.SEVERITY_UNKNOWN), revision(2, v1.SEVERITY_LOW)
