"""Finding the stack of `make up`, by asking Docker. It needs no checkout."""

import json
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

from aacn.errors import InputError, UnavailableError
from aacn_cli.stack import Endpoints
from aacn_cli.testing.venue import ONLY_SIMULATED, Venue

SIMULATED_PSAP = "http://psap:9100/webhook"
# The PSAP takes a behaviour only from inside its container: see deploy/templates.yaml.
_BEHAVE = """
import sys, urllib.request as r
r.build_opener(r.ProxyHandler({})).open("http://127.0.0.1:9101/behaviour", sys.argv[1].encode())
"""
_NEEDED = ("mosquitto", "vehicle_gateway", "tsp_operator", "psap_bridge", "psap")


def of_project(project: str) -> Venue:
    """Of three machines on one host, it uses the first."""
    ids = _docker("ps", "--quiet", "--filter", f"label=com.docker.compose.project={project}").split()
    found = json.loads(_docker("inspect", *ids)) if ids else []
    containers = {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}
    if missing := [name for name in _NEEDED if name not in containers]:
        raise InputError(
            f"the Compose project {project!r} is not running {', '.join(missing)}: start it with `make up`"
        )
    broker, gateway, operator, bridge, psap = (containers[name] for name in _NEEDED)
    if not _calls_only_the_simulated_psap(bridge):
        raise InputError(f"{ONLY_SIMULATED}: run `make up` with no PSAP, directory or LoST server set")

    console = f"http://{_published(operator, 8080)}"
    endpoints = Endpoints(
        mqtt=f"mqtts://{_published(broker, 8883)}",
        console=console,
        sign_in=_docker("exec", operator["Id"], "aacn", "users", "link", console).strip(),
        psap=f"http://{_published(psap, 9100)}",
        teltonika=_published(gateway, 5027),
        queclink=_published(gateway, 5004),
        http=f"https://{_published(gateway, 8443)}",
        traccar=f"https://{_published(gateway, 8091)}/traccar",
        # These are not published.
        redis="",
        log="",
        bridge="",
        operator="",
        api_token_file="",
        admin={},
    )
    [brokers_secrets] = (each["Source"] for each in broker["Mounts"] if each["Destination"] == "/run/secrets/aacn")
    return Venue(endpoints, partial(_behave, psap["Id"]), Path(brokers_secrets).parent)


def _calls_only_the_simulated_psap(bridge: Any) -> bool:
    variables = dict(each.partition("=")[::2] for each in bridge["Config"]["Env"])
    others = ("AACN_PSAP_DIRECTORY", "AACN_LOST_URL", "AACN_PSAP_VOICE_URL")
    return variables.get("AACN_PSAP_URL") == SIMULATED_PSAP and not any(map(variables.get, others))


def _published(container: Any, port: int) -> str:
    """HOST:PORT, or empty if the port is not published."""
    for binding in container["NetworkSettings"]["Ports"].get(f"{port}/tcp") or ():
        return f"{binding['HostIp'].replace('0.0.0.0', '127.0.0.1')}:{binding['HostPort']}"
    return ""


def _behave(container_id: str, behaviour: str) -> None:
    _docker("exec", container_id, "python", "-c", _BEHAVE, behaviour)


def _docker(*words: str) -> str:
    try:
        return subprocess.run(["docker", *words], capture_output=True, text=True, timeout=120, check=True).stdout
    except subprocess.CalledProcessError as error:
        raise UnavailableError(f"docker {words[0]} failed: {error.stderr.strip()[-300:]}") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UnavailableError(f"cannot run docker: {error}") from None
