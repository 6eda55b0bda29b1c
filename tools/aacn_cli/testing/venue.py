"""Where the tests take place: how to reach a stack, whichever way it runs."""

import json
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path

from aacn.errors import InputError, UnavailableError
from aacn.files.text import read_text
from aacn.runtime.settings import load_settings
from aacn.store import redis_client
from aacn_cli.stack import Endpoints
from tsp_operator.console.accounts import Accounts

ONLY_SIMULATED = (
    "tests attach only to a stack whose calls all go to its simulated PSAP, so that none reaches a real one"
)


@dataclass(frozen=True)
class Venue:
    endpoints: Endpoints
    set_behaviour: Callable[[str], None]
    secrets: Path | None = None
    """The folder of `aacn certs`, if devices need a certificate."""


def embedded(endpoints: Endpoints) -> Venue:
    return Venue(endpoints, partial(_post, f"{endpoints.psap}/behaviour"))


async def of_data_folder(data: Path) -> Venue:
    """That of a running `aacn up`."""
    path = data / "endpoints.json"
    if not path.exists():
        raise InputError(f"no stack is running in {data}: start one with `aacn up`, or attach to `compose`")
    try:
        published = json.loads(read_text(path, max_bytes=2**20))
        endpoints = Endpoints(
            **{each.name: published[each.name] for each in fields(Endpoints) if each.name in published}
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None
    if not endpoints.psap:
        raise InputError(f"{ONLY_SIMULATED}: start `aacn up` without --psap or a PSAP directory")
    # The link of the stack's start may have expired.
    async with redis_client.connect_as_set(load_settings(), endpoints.redis) as redis:
        return embedded(replace(endpoints, sign_in=await Accounts(redis).local_link(endpoints.console)))


def _post(url: str, text: str) -> None:
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, text.encode(), timeout=30).close()
    except OSError as error:
        raise UnavailableError(f"the simulated PSAP does not answer at {url}: {error}") from None
