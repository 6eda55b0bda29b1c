"""Plays a built-in scenario on request: what stands behind the console's button in the embedded stack."""

import asyncio

from aiohttp import web

from aacn.mqtt import Broker
from aacn.runtime.api_token import presents
from aacn.runtime.http import refusal
from aacn_sim.ecu.scenario import built_in_names, load_scenario

MAX_PLAYING = 4


def scenario_app(broker: Broker, token: str) -> web.Application:
    playing: set[asyncio.Task[object]] = set()

    async def handle(request: web.Request) -> web.Response:
        if not presents(request.headers.get("Authorization", ""), token):
            return refusal(401, "it needs the API token")
        if request.method == "GET":
            return web.json_response([{"name": name, "title": load_scenario(name).title} for name in built_in_names()])
        if request.match_info["name"] not in built_in_names():
            return refusal(404, "there is no such scenario")
        if len(playing) >= MAX_PLAYING:
            return refusal(429, f"{MAX_PLAYING} scenarios are already playing")
        from aacn_sim.ecu.play import play  # python-can is slow to import, and most runs never press the button

        scenario = load_scenario(request.match_info["name"])
        task = asyncio.create_task(play(scenario, broker))
        playing.add(task)
        task.add_done_callback(playing.discard)
        return web.json_response({"story": scenario.story}, status=202)

    app = web.Application()
    app.add_routes([web.get("/scenarios", handle), web.post("/scenarios/{name}", handle)])
    return app
