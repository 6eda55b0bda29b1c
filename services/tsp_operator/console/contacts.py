"""The owner and the emergency contacts of an incident's vehicle. They pass from the gateway to the page unkept."""

import structlog
from aiohttp import web
from google.protobuf.json_format import MessageToDict

from aacn.rpc.contacts_client import ContactsClient
from aacn.runtime.http import refusal
from tsp_operator.console.accounts import Role
from tsp_operator.console.guard import USER
from tsp_operator.desk import Desk

logger = structlog.get_logger()


class Contacts:
    def __init__(self, desk: Desk, gateway: ContactsClient | None) -> None:
        self._desk = desk
        self._gateway = gateway

    async def answer(self, request: web.Request) -> web.Response:
        user, incident_id = request[USER], request.match_info["id"]
        if user.role is not Role.OPERATOR:
            return refusal(403, "Only operators see owners and emergency contacts.")
        incident = await self._desk.get(incident_id)
        if self._gateway is None:
            return refusal(409, "The registry cannot be asked: see the setting gateway_address.")
        found = await self._gateway.get(incident_id, incident.reported.vehicle_id)
        if found.ByteSize():
            logger.info("contacts_shown", user=user.name, incident=incident_id)
        return web.json_response(MessageToDict(found))
