"""rf_monitor's HTTP API. Every route needs the API token."""

import asyncio
import hashlib
import json
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import IO, Any
from urllib.parse import parse_qs, urlencode

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import FiniteFloat, TypeAdapter, ValidationError

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.files.text import decode_text
from aacn.runtime.api_token import presents
from aacn.runtime.http import refusal, status_of
from rf_monitor.comparison_files import MAX_FILE_BYTES, parse_plan, parse_received
from rf_monitor.evidence import Source, pieces_of
from rf_monitor.lab import MAX_NAME_CHARACTERS, Lab, check_open
from rf_monitor.reading import MAX_TRACE_BYTES, ReadOptions, read_trace
from rf_monitor.report import report_html, report_json

MAX_UPLOADS = 4
STALL_S = 60
_QUERY = {each.name for each in fields(ReadOptions)} | {"name", "trigger_at"}
_REPEATABLE = {"bands", "cellular", "wifi", "ignore"}

Query = dict[str, list[str]]


class Api:
    def __init__(self, lab: Lab, token: str | None, scratch: Path) -> None:
        self._lab = lab
        self._token = token
        self._scratch = scratch
        self._uploads = asyncio.Semaphore(MAX_UPLOADS)
        # A trace can take a gigabyte to judge, and matplotlib is not made for threads.
        self._one_at_a_time = asyncio.Lock()

    def app(self) -> web.Application:
        app = web.Application(middlewares=[self._admit], client_max_size=MAX_FILE_BYTES)
        app.add_routes(
            [
                web.get("/tests", self._list),
                web.get("/tests/{id}", self._get),
                web.put("/tests/{id}", self._plan),
                web.put("/tests/{id}/{part:pretest|trace}", self._upload),
                # One level deeper than the console relays, since it would hold the whole file in memory.
                web.get("/tests/{id}/{part:pretest|trace}/file", self._download, allow_head=False),
                web.post("/tests/{id}/{part:pretest|trace}/judge", self._judge_again),
                web.put("/tests/{id}/received", self._received),
                web.post("/tests/{id}/fetch", self._fetch),
                web.post("/tests/{id}/sign-off", self._sign_off),
                web.get("/tests/{id}/report.html", self._report),
            ]
        )
        return app

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not presents(request.headers.get("Authorization", ""), self._token):
            return refusal(401, "it needs the API token, as Authorization: Bearer TOKEN")
        try:
            return await handler(request)
        except (InputError, UnavailableError) as error:
            return refusal(status_of(error), str(error))
        except web.HTTPClientError as error:
            return refusal(error.status, error.text or error.reason)

    async def _list(self, _request: web.Request) -> web.Response:
        def summary(test: v1.CrashTest) -> dict[str, Any]:
            report = report_json(test)
            return {key: report[key] for key in ("id", "verdict", "reason", "sign_off")}

        return web.json_response({"tests": await self._lab.each(summary)})

    async def _get(self, request: web.Request) -> web.Response:
        return _answer(await self._lab.get(request.match_info["id"]))

    async def _plan(self, request: web.Request) -> web.Response:
        return _answer(await self._lab.plan(request.match_info["id"], parse_plan(decode_text(await request.read()))))

    async def _received(self, request: web.Request) -> web.Response:
        data = await request.read()
        source = f"the file {_name(request.query)}, SHA-256 {hashlib.sha256(data).hexdigest()}"
        return _answer(await self._lab.take_received(request.match_info["id"], parse_received(data), source))

    async def _fetch(self, request: web.Request) -> web.Response:
        return _answer(await self._lab.fetch_received(request.match_info["id"]))

    async def _sign_off(self, request: web.Request) -> web.Response:
        try:
            name = json.loads(await request.read())["name"]
        except (ValueError, LookupError, TypeError, RecursionError):
            name = None
        if not isinstance(name, str):
            raise InputError('a sign-off is JSON: {"name": "who signs"}')
        return _answer(await self._lab.sign_off(request.match_info["id"], name))

    async def _report(self, request: web.Request) -> web.Response:
        test = await self._lab.get(request.match_info["id"])
        async with self._one_at_a_time:
            return web.Response(text=await asyncio.to_thread(report_html, test), content_type="text/html")

    async def _upload(self, request: web.Request) -> web.Response:
        _check_size(request.content_length or 0)
        if request.content_type.startswith("multipart/"):
            raise InputError("send the file itself as the body, as curl -T does, and not a form")
        test = await self._lab.get(request.match_info["id"])
        check_open(test)
        query = _query(request.rel_url.raw_query_string)
        _options(query)  # refused before the body is waited for
        async with self._scratch_file() as file:
            sha256 = await _receive(request, file)
            return await self._judge(request, Path(file.name), query, _name(request.query), sha256)

    async def _judge_again(self, request: web.Request) -> web.Response:
        """With the options of the last time, but for those in the query. One that is empty is dropped."""
        check_open(await self._lab.get(request.match_info["id"]))
        async with self._scratch_file() as file:
            before = await self._lab.copy_trace(request.match_info["id"], Path(file.name), pretest=_is_pretest(request))
            query = _query(before.kept.options) | _query(request.rel_url.raw_query_string)
            query = {key: values for key, values in query.items() if any(values)}
            return await self._judge(request, Path(file.name), query, before.name, before.sha256)

    async def _judge(self, request: web.Request, path: Path, query: Query, name: str, sha256: str) -> web.Response:
        test, (options, trigger_s) = await self._lab.get(request.match_info["id"]), _options(query)
        options = replace(options, bands=options.bands or tuple(test.plan.bands))
        source = Source(partial(pieces_of, path), urlencode({k: v for k, v in query.items() if k != "name"}, True))
        async with self._one_at_a_time:
            trace = await asyncio.to_thread(read_trace, path, options, name=name)
            test = await self._lab.take_trace(
                test.id,
                trace,
                pretest=_is_pretest(request),
                name=name,
                sha256=sha256,
                trigger_s=trigger_s,
                source=source,
            )
        return _answer(test)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        async with self._scratch_file() as file:
            before = await self._lab.copy_trace(request.match_info["id"], Path(file.name), pretest=_is_pretest(request))
            answer = web.StreamResponse(headers={"Content-Type": "application/octet-stream"})
            answer.content_length = before.kept.size_bytes
            await answer.prepare(request)
            try:
                while data := await asyncio.to_thread(file.read, 2**20):
                    await asyncio.wait_for(answer.write(data), STALL_S)
            except (TimeoutError, ConnectionError):
                answer.force_close()  # the caller has gone, or sees a body that is short of its length
            return answer

    @asynccontextmanager
    async def _scratch_file(self) -> AsyncIterator[IO[bytes]]:
        if self._uploads.locked():
            raise UnavailableError(f"{MAX_UPLOADS} uploads are under way; try again when one has ended")
        async with self._uploads:
            with tempfile.NamedTemporaryFile(dir=self._scratch) as file:
                yield file


def _is_pretest(request: web.Request) -> bool:
    return request.match_info["part"] == "pretest"


def _query(text: str) -> Query:
    return parse_qs(text.encode(errors="replace").decode(), keep_blank_values=True)


def _answer(test: v1.CrashTest) -> web.Response:
    return web.json_response(report_json(test))


def _name(query: Mapping[str, str]) -> str:
    return query.get("name", "upload")[:MAX_NAME_CHARACTERS].encode(errors="replace").decode()


def _options(given: Query) -> tuple[ReadOptions, float | None]:
    query = {key: values if key in _REPEATABLE else values[0] for key, values in given.items()}
    for key in query.keys() - _QUERY:
        raise InputError(f"there is no option {key!r}; there are {', '.join(sorted(_QUERY))}")
    try:
        options = TypeAdapter(ReadOptions).validate_python(query)
        return options, TypeAdapter(FiniteFloat).validate_python(query["trigger_at"]) if "trigger_at" in query else None
    except ValidationError as error:
        flaw = error.errors()[0]
        raise InputError(f"{next(iter(flaw['loc']), 'trigger_at')}: {flaw['msg']}") from None


def _check_size(size: int) -> None:
    if size > MAX_TRACE_BYTES:
        text = f"larger than the limit of {MAX_TRACE_BYTES >> 20} MiB"
        raise web.HTTPRequestEntityTooLarge(MAX_TRACE_BYTES, size, text=text)


async def _receive(request: web.Request, file: IO[bytes]) -> str:
    """Write the body to the file, and return its SHA-256."""
    digest = hashlib.sha256()
    try:
        while data := await asyncio.wait_for(request.content.readany(), STALL_S):
            _check_size(file.tell() + len(data))
            digest.update(data)
            file.write(data)
        file.flush()
    except TimeoutError:
        raise web.HTTPRequestTimeout(text=f"nothing came for {STALL_S} s") from None
    except OSError as error:
        raise UnavailableError(f"the upload could not be kept: {error.strerror or error}") from None
    return digest.hexdigest()
