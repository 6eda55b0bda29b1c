"""A stack for synchronous code, such as a test: a throw-away one, or one that is already running."""

import asyncio
import secrets
import tempfile
import threading
from collections.abc import Coroutine, Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

from aacn import v1
from aacn_cli.certs.authority import issue, pem
from aacn_cli.certs.folder import SecretsFolder, read_credential
from aacn_cli.certs.names import check_vehicle_id
from aacn_cli.stack import Endpoints, throwaway_stack
from aacn_cli.testing import compose, venue
from aacn_cli.testing.device import Device, TlsFiles
from aacn_cli.testing.operator import Operator
from aacn_cli.testing.psap import Psap
from aacn_sim.arrivals import listening
from aacn_sim.psap import Arrival

T = TypeVar("T")

CERTIFICATE_LIFE = timedelta(days=1)


class Rig:
    endpoints: Endpoints
    """Where its parts are, for a device of your own."""
    operator: Operator
    psap: Psap

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._parts = AsyncExitStack()
        self._arrivals: list[Arrival] = []

    def crash(self, report: v1.CrashReport | Mapping[str, Any], *, within_s: float = 30) -> v1.PsapNotification:
        """Send a new crash as a test call, and return what the PSAP has once it is scored. A mapping is proto3 JSON."""
        return self.device().crash(report, within_s=within_s)

    def device(self, vehicle_id: str | None = None) -> Device:
        """A vehicle, by default with a new id. It sees only the calls that it makes from now on."""
        vehicle_id = vehicle_id or f"test-{secrets.token_hex(6)}"
        tls = self._certificate(vehicle_id, self._secrets) if self._secrets else None
        return Device(vehicle_id, self.endpoints.mqtt, tls, self.operator, self.psap, self._run)

    @property
    def received(self) -> list[v1.PsapNotification]:
        """Everything that the PSAP has got so far, from any device."""
        return self.psap.received

    async def _start(self, attach: str | Path | None = None) -> None:
        kind, _, project = str(attach).partition(":")
        if attach is None:
            place = venue.embedded((await self._parts.enter_async_context(throwaway_stack())).endpoints)
        elif isinstance(attach, str) and kind == "compose":
            place = compose.of_project(project or "aacn")
        else:
            place = await venue.of_data_folder(Path(attach))
        self.endpoints, self._secrets = place.endpoints, place.secrets
        self.operator, self.psap = Operator(place.endpoints.sign_in), Psap(self._arrivals, place.set_behaviour)
        await self._parts.enter_async_context(listening(self.endpoints.psap, self._arrivals.append))

    def _certificate(self, vehicle_id: str, secrets_folder: Path) -> TlsFiles:
        """From the stack's own CA, which keeps no record of it. Its files go when the rig does."""
        check_vehicle_id(vehicle_id)
        folder, home = SecretsFolder(secrets_folder), Path(self._parts.enter_context(tempfile.TemporaryDirectory()))
        credential = issue(read_credential(folder.device_ca), vehicle_id, CERTIFICATE_LIFE)
        files = TlsFiles(folder.trust, home / "cert.pem", home / "key.pem")
        files.cert.write_bytes(pem(credential.certificate))
        files.key.write_bytes(credential.key_pem)
        return files

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


@contextmanager
def running_rig(attach: str | Path | None = None) -> Iterator[Rig]:
    """Its event loop has a thread of its own, so it does not matter whether the caller has one.

    `attach` names a running stack, which is left running: the data folder of `aacn up`, "compose" for that of
    `make up`, or "compose:PROJECT".
    """
    loop = asyncio.new_event_loop()
    thread, rig = threading.Thread(target=loop.run_forever, daemon=True), Rig(loop)
    thread.start()
    try:
        rig._run(rig._start(attach))
        yield rig
    finally:
        rig._run(rig._parts.aclose())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
