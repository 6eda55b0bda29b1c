"""Wires the console."""

from urllib.parse import urlsplit

import aiohttp
from aiohttp import web
from redis.asyncio import Redis
from xstatic.pkg import leaflet

from aacn.rpc.contacts_client import connect_to_contacts
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.http import serve_http
from aacn.service import Service
from tsp_operator.console.accounts import Accounts, Role, csrf_token
from tsp_operator.console.contacts import Contacts
from tsp_operator.console.guard import SESSION, USER, Guard
from tsp_operator.console.health import Health
from tsp_operator.console.incident_routes import IncidentRoutes
from tsp_operator.console.live import Live
from tsp_operator.console.rate_limit import RateLimit
from tsp_operator.console.relay import Relay
from tsp_operator.console.signing_in import STATIC, SigningIn
from tsp_operator.console.statistics import Statistics
from tsp_operator.console.vehicle_routes import vehicle_routes
from tsp_operator.desk import Desk
from tsp_operator.feed import Feed
from tsp_operator.places.routes import PlaceRoutes
from tsp_operator.surroundings import read_trauma_centres
from tsp_operator.voice.routes import VoiceRoutes
from tsp_operator.voice.wiring import Voice

MAX_BODY_BYTES = 64 * 1024


async def start_console(service: Service, redis: Redis, desk: Desk, feed: Feed, voice: Voice | None = None) -> None:
    settings, accounts = service.settings, Accounts(redis)
    # It has a login, but no TLS of its own to carry the password.
    check_unauthenticated("console", settings.console_listen, settings)
    session = await service.resources.enter_async_context(aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()))
    health = Health(session, settings.console_watches)
    table = settings.trauma_centres
    centres = read_trauma_centres(table, settings.trauma_centres_encoding) if table else []
    places = PlaceRoutes(desk, session, settings)
    tiles = urlsplit(settings.tile_url or "")
    tile_origin = f"{tiles.scheme}://{tiles.netloc.replace('{s}', '*')}" if settings.tile_url else ""
    guard = Guard(accounts, tile_origin, RateLimit(settings.console_requests_per_s))
    gateway = await service.resources.enter_async_context(connect_to_contacts(settings))
    behind = {"rf_monitor": settings.rf_url, "simulator": settings.simulator_url}
    relays = {
        name: Relay(session, name, url, token) for name, url in behind.items() if url and (token := settings.api_token)
    }

    turn_login = {"username": settings.voice_ice_username or "", "credential": settings.voice_ice_password or ""}
    ice_servers = [{"urls": url} | turn_login for url in settings.voice_ice_urls]

    async def page(_request: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / "console.html")

    async def me(request: web.Request) -> web.Response:
        user = request[USER]
        tiles = {"url": settings.tile_url, "credit": settings.tile_credit} if settings.tile_url else None
        return web.json_response(
            {
                "name": user.name,
                "role": user.role,
                "csrf": csrf_token(request[SESSION]),
                "tiles": tiles,
                "places": places.offer(),
                "notice": settings.console_notice,
                "relays": list(relays),
                "knowsVehicles": bool(settings.gateway_address),
                "iceServers": ice_servers if user.role is Role.OPERATOR else [],
            }
        )

    app = web.Application(middlewares=[guard.admit], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(guard.add_headers)
    app.add_routes(
        [
            web.get("/", page),
            web.get("/api/me", me),
            web.get("/api/live", Live(desk, feed, accounts, health, voice.board if voice else None).stream),
            web.get("/api/statistics", Statistics(desk, settings.retention_s).answer),
            web.get("/api/incidents/{id}/contacts", Contacts(desk, gateway).answer),
            *SigningIn(accounts, behind_proxy=settings.console_behind_proxy).routes(),
            *IncidentRoutes(desk, centres).routes(),
            *(VoiceRoutes(voice.switchboard, accounts).routes() if voice else ()),
            *(route for relay in relays.values() for route in relay.routes()),
            *places.routes(),
            *await vehicle_routes(settings, service.resources),
            web.static("/static", STATIC),
            web.static("/leaflet", leaflet.BASE_DIR),
        ]
    )
    await service.resources.enter_async_context(serve_http(app, settings.console_listen))
    service.keep_running(health.run)
