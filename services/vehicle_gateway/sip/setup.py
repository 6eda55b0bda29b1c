"""Opens the ports at which vehicles dial in, as the settings say."""

import ssl
from pathlib import Path

import structlog

from aacn import v1
from aacn.errors import InputError
from aacn.files.text import read_text
from aacn.log import Log
from aacn.log.voice_steps import VoiceSteps
from aacn.rpc.voice_client import connect_to_voice
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.settings import Settings
from aacn.runtime.tls import load_certificate
from aacn.service import Service
from aacn.sip.agent import UserAgent
from aacn.store import Store
from vehicle_gateway.reception import Reception
from vehicle_gateway.sightings import Sightings
from vehicle_gateway.sip.call_back import CallBacks
from vehicle_gateway.sip.callers import MAX_ID, Gate
from vehicle_gateway.sip.line import Wiring
from vehicle_gateway.sip.switchboard import Switchboard

logger = structlog.get_logger()

MAX_CONNECTIONS = 10_000
MAX_PASSWORDS_BYTES = 64 * 1024 * 1024


def takes_calls(settings: Settings) -> bool:
    return bool(settings.vehicle_sip_listen or settings.vehicle_sip_tls_listen)


async def open_sip_ports(
    service: Service,
    log: Log,
    reception: Reception,
    scenes: Store[v1.Scenes],
    callers: Store[v1.Caller],
    key: bytes,
    sightings: Sightings | None = None,
) -> UserAgent:
    settings = service.settings
    gate = gate_for(settings, key)
    agent, steps = UserAgent(settings.vehicle_sip_public_host), VoiceSteps(log, v1.PARTY_VEHICLE)
    voice = await service.resources.enter_async_context(connect_to_voice(settings))
    transport = agent.transport
    transport.max_incoming = MAX_CONNECTIONS
    service.resources.callback(transport.close)
    wiring = Wiring(
        reception,
        voice,
        steps,
        key,
        settings.voice_connect_after_s,
        transport.spawn,
        sightings=sightings or Sightings(),
    )
    can_verify = settings.vehicle_sip_tls_listen and settings.vehicle_sip_ca
    call_backs = CallBacks(wiring, agent, callers, _tls(settings, ssl.PROTOCOL_TLS_CLIENT) if can_verify else None)
    Switchboard(wiring, agent, gate, call_backs, scenes)
    if settings.vehicle_sip_listen:
        await transport.listen(settings.vehicle_sip_listen)
        logger.info("listening_for_calls", address=str(transport.listening), tls=False)
    if settings.vehicle_sip_tls_listen:
        await transport.listen_tls(settings.vehicle_sip_tls_listen, _tls(settings, ssl.PROTOCOL_TLS_SERVER))
        logger.info("listening_for_calls", address=str(transport.listening_tls), tls=True)
    service.keep_running(voice.run)
    service.keep_running(steps.run)
    return agent


def gate_for(settings: Settings, key: bytes) -> Gate:
    passwords = read_passwords(settings.vehicle_sip_passwords) if settings.vehicle_sip_passwords else {}
    open_transports: set[str] = set()
    if (plain := settings.vehicle_sip_listen) and not passwords:
        check_unauthenticated("vehicle_sip", plain, settings)
        open_transports |= {"UDP", "TCP"}
    if (secure := settings.vehicle_sip_tls_listen) and not (passwords or settings.vehicle_sip_ca):
        check_unauthenticated("vehicle_sip", secure, settings)
        open_transports.add("TLS")
    if plain and plain.host in ("0.0.0.0", "::") and not settings.vehicle_sip_public_host:
        raise InputError(f"vehicles cannot be told to reach {plain.host}: set AACN_VEHICLE_SIP_PUBLIC_HOST")
    return Gate(key, passwords, frozenset(open_transports))


def read_passwords(path: Path) -> dict[str, str]:
    passwords: dict[str, str] = {}
    for number, line in enumerate(read_text(path, max_bytes=MAX_PASSWORDS_BYTES).splitlines(), 1):
        if line.strip() and not line.startswith("#"):
            vehicle_id, _, password = (each.strip() for each in line.partition(":"))
            if not (password and 0 < len(vehicle_id) <= MAX_ID) or vehicle_id in passwords:
                raise InputError(f"{path}, line {number}: each vehicle has one line, VEHICLE_ID:PASSWORD")
            passwords[vehicle_id] = password
    if not passwords:
        raise InputError(f"{path} holds no line of the form VEHICLE_ID:PASSWORD")
    return passwords


def _tls(settings: Settings, side: ssl._SSLMethod) -> ssl.SSLContext:
    cert, key, ca = settings.vehicle_sip_tls_cert, settings.vehicle_sip_tls_key, settings.vehicle_sip_ca
    if not (cert and key):
        raise InputError("AACN_VEHICLE_SIP_TLS_LISTEN needs AACN_VEHICLE_SIP_TLS_CERT and AACN_VEHICLE_SIP_TLS_KEY")
    context = ssl.SSLContext(side)
    context.check_hostname = False  # a vehicle's certificate bears its id, which is checked instead
    load_certificate(context, cert, key, prefix="AACN_VEHICLE_SIP_TLS")
    if ca:
        try:
            context.load_verify_locations(ca)
        except OSError:
            raise InputError(f"AACN_VEHICLE_SIP_CA: {ca} holds no PEM certificate") from None
        if side == ssl.PROTOCOL_TLS_SERVER:
            context.verify_mode = ssl.CERT_OPTIONAL  # a caller with none may have a password
        if context.cert_store_stats()["crl"]:
            context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
    return context
