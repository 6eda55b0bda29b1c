"""Opens the ports at which vehicles post their calls, as the settings say."""

import ssl

import structlog
from redis.asyncio import Redis

from aacn.errors import InputError
from aacn.log import Log
from aacn.rpc.bridge_client import BridgeClient
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.settings import Settings
from aacn.runtime.tls import load_certificate
from aacn.service import Service
from vehicle_gateway.https.api import MAX_WAITING_A_VEHICLE, WAY, Api
from vehicle_gateway.https.identities import Identities
from vehicle_gateway.https.ledger import Ledger
from vehicle_gateway.reception import Reception
from vehicle_gateway.sightings import Sightings
from vehicle_gateway.web.backlog import Backlog
from vehicle_gateway.web.port import listen

logger = structlog.get_logger()


async def open_http_ports(
    service: Service,
    redis: Redis,
    bridge: BridgeClient,
    reception: Reception,
    log: Log,
    sightings: Sightings,
    key: bytes,
) -> None:
    settings = service.settings
    plain, secure = settings.vehicle_http_listen, settings.vehicle_https_listen
    if not (plain or secure):
        return
    ledger, backlog = Ledger(redis, settings.retention_s, bridge, key), Backlog(WAY, MAX_WAITING_A_VEHICLE)
    api = Api(identities_for(settings), reception, ledger, backlog, log, sightings, key)
    service.resources.callback(backlog.abandon)
    for address, tls in ((plain, None), (secure, _tls(settings) if secure else None)):
        if address:
            in_use = await service.resources.enter_async_context(listen(api.app(), address, tls))
            logger.info("listening_for_posts", address=str(in_use), tls=tls is not None)


def identities_for(settings: Settings) -> Identities | None:
    """None if nobody is asked who they are, which takes the plain port and no credentials at all."""
    ca, passwords = settings.vehicle_https_ca, settings.vehicle_https_passwords
    if settings.vehicle_http_listen:
        # Also with passwords, which would travel in the clear.
        check_unauthenticated("vehicle_http", settings.vehicle_http_listen, settings)
    if ca or passwords:
        return Identities(ca, passwords)
    if settings.vehicle_https_listen:
        raise InputError("AACN_VEHICLE_HTTPS_LISTEN needs AACN_VEHICLE_HTTPS_CA, AACN_VEHICLE_HTTPS_PASSWORDS or both")
    return None


def _tls(settings: Settings) -> ssl.SSLContext:
    cert, key, ca = settings.vehicle_https_cert, settings.vehicle_https_key, settings.vehicle_https_ca
    if not (cert and key):
        raise InputError("AACN_VEHICLE_HTTPS_LISTEN needs AACN_VEHICLE_HTTPS_CERT and AACN_VEHICLE_HTTPS_KEY")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    load_certificate(context, cert, key, prefix="AACN_VEHICLE_HTTPS")
    if ca:
        try:
            context.load_verify_locations(ca)
        except OSError:
            raise InputError(f"AACN_VEHICLE_HTTPS_CA: {ca} holds no PEM certificate") from None
        context.verify_mode = ssl.CERT_OPTIONAL  # a caller with none may have a password
    return context
