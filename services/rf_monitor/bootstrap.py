"""Wires rf_monitor."""

import shutil
from functools import partial

from aacn.errors import InputError
from aacn.files.durable import make_folder
from aacn.mqtt import Broker
from aacn.mqtt.readiness import ping_any
from aacn.rpc.operator_client import connect_to_operator
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.extras import require_extra
from aacn.runtime.http import serve_http
from aacn.service import Service
from rf_monitor.lab import Lab
from rf_monitor.live.receiver import Receiver
from rf_monitor.live.takes import Takes
from rf_monitor.procedure import Limits
from rf_monitor.provider import fetch_call
from rf_monitor.records import Records
from rf_monitor.web import Api


async def bootstrap(service: Service) -> None:
    require_extra("rf", "nptdms")
    settings = service.settings
    if settings.api_token is None:
        raise InputError("rf_monitor needs AACN_API_TOKEN_FILE: a file with the secret that its callers show")
    check_unauthenticated("rf", settings.rf_listen, settings)  # the token would cross the network in the clear
    uploads = settings.rf_data / "uploads"
    try:
        shutil.rmtree(uploads, ignore_errors=True)
        make_folder(uploads)
        records, takes = Records(settings.rf_data / "tests"), Takes(settings.rf_data / "takes")
    except OSError as error:
        raise InputError(f"AACN_RF_DATA: {error.filename}: {error.strerror}") from None

    operator = await service.resources.enter_async_context(connect_to_operator(settings))
    lab = Lab(records, Limits(settings.rf_min_call_s, settings.rf_max_delay_s), partial(fetch_call, operator))
    api = Api(lab, settings.api_token, uploads)
    await service.resources.enter_async_context(serve_http(api.app(), settings.rf_listen))

    receiver = Receiver(Broker.from_settings(settings), lab, takes)
    service.admin.needs["mqtt"] = partial(ping_any, receiver.clients)
    for client in receiver.clients:
        service.keep_running(client.run)
    service.keep_running(receiver.run)
