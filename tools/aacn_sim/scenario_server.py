"""Plays a built-in scenario on request: what stands behind the console's button in the embedded stack."""

import asyncio
from typing import Any

from aiohttp import web

from aacn.mqtt import Broker
from aacn.runtime.api_token import presents
from aacn.runtime.http import refusal
from aacn_sim.ecu.scenario import built_in_names, load_scenario
from aacn_sim.occupant import Occupant, gateway_hop
from aacn_sim.vehicle import new_vehicle_id

MAX_PLAYING = 4
MAX_OCCUPANTS = 4
"""Past it, the one who dialled first hangs up."""
STAY_S = 300


def scenario_app(broker: Broker, token: str, sip: str | None = None) -> web.Application:
    """With `sip`, the gateway's address, a request may ask for an occupant who dials in: ?voice=true."""
    playing: set[asyncio.Task[object]] = set()
    lines: list[asyncio.Task[None]] = []

    async def handle(request: web.Request) -> web.Response:
        if not presents(request.headers.get("Authorization", ""), token):
            return refusal(401, "it needs the API token")
        if request.method == "GET":
            titles = {name: load_scenario(name).title for name in built_in_names()}
            return web.json_response([{"name": name, "title": titles[name], "voice": bool(sip)} for name in titles])
        if request.match_info["name"] not in built_in_names():
            return refusal(404, "there is no such scenario")
        if len(playing) >= MAX_PLAYING:
            return refusal(429, f"{MAX_PLAYING} scenarios are already playing")
        from aacn_sim.ecu.play import play  # python-can is slow to import, and most runs never press the button

        scenario = load_scenario(request.match_info["name"])
        if request.query.get("voice") != "true":
            task = asyncio.create_task(play(scenario, broker))
        elif sip:
            occupant = Occupant(new_vehicle_id(), gateway_hop(sip))
            task = asyncio.create_task(play(scenario, broker, vehicle_id=occupant.vehicle_id, on_call=occupant.note))
            put_on_the_line(asyncio.create_task(occupant.run(STAY_S, scenario.no_coverage_s)), occupant, task)
        else:
            return refusal(409, "this stack has no voice: it needs the extra 'voice'")
        playing.add(task)
        task.add_done_callback(playing.discard)
        return web.json_response({"story": scenario.story}, status=202)

    def put_on_the_line(line: asyncio.Task[None], occupant: Occupant, scene: asyncio.Task[Any]) -> None:
        lines.append(line)
        line.add_done_callback(lines.remove)
        scene.add_done_callback(lambda _: occupant.has_crashed or line.cancel())
        for oldest in lines[:-MAX_OCCUPANTS]:
            oldest.cancel()

    async def stop(_app: web.Application) -> None:
        for task in (tasks := [*playing, *lines]):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    app = web.Application()
    app.on_cleanup.append(stop)
    app.add_routes([web.get("/scenarios", handle), web.post("/scenarios/{name}", handle)])
    return app
