"""Whether `aacn up` would get its usual ports."""

import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn_cli.stack import plan
from aacn_cli.stack.brokers import MQTT_PORT
from aacn_cli.stack.ports import LOOPBACK

NEEDED = {
    MQTT_PORT: "MQTT",
    plan.CONSOLE_PORT: "The console",
    plan.TELTONIKA_PORT: "Teltonika trackers",
    plan.QUECLINK_PORT: "Queclink trackers",
    plan.RF_PORT: "The crash-test service",
}
PREFERRED = {plan.SIP_PORT: "Vehicles' SIP calls", plan.HTTP_PORT: "Calls over HTTP", plan.TRACCAR_PORT: "Traccar"}


@dataclass(frozen=True)
class Port:
    port: int
    purpose: str
    state: Literal["free", "taken", "ours"]
    needed: bool
    """Otherwise the stack takes another if this one is taken."""


def usual_ports(data: Path) -> list[Port]:
    ours = _ports_of_stack(data)
    return [
        Port(port, purpose, "free" if _is_free(port) else "ours" if port in ours else "taken", port in NEEDED)
        for port, purpose in (NEEDED | PREFERRED).items()
    ]


def _is_free(port: int) -> bool:
    try:
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as the stack does
            tcp.bind((LOOPBACK, port))
            if port == plan.SIP_PORT:
                udp.bind((LOOPBACK, port))
    except OSError:
        return False
    return True


def _ports_of_stack(data: Path) -> set[int]:
    with suppress(InputError):
        endpoints = read_text(data / "endpoints.json", max_bytes=2**20)
        return set(map(int, re.findall(rf"{re.escape(LOOPBACK)}:(\d{{1,5}})", endpoints)))
    return set()
