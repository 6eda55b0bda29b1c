"""The optional pieces, and what each allows."""

import re
import shutil
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version

from aacn.runtime.extras import requirements_by_extra
from aacn_cli.stack.mosquitto import find_mosquitto

EXTRAS_ALLOW = {
    "can": "`aacn vehicle`, `aacn simulate` and the console's simulator",
    "kafka": "Kafka as the event log",
    "rf": "The crash-test service, TDMS files and `aacn rf assess --html`",
    "study": "`aacn study`, plots and `aacn fleet --html`",
    "tracing": "Following a call through the services with OpenTelemetry",
    "voice": "Voice calls between occupants, an operator and the PSAP",
}
PROGRAMS_ALLOW = {
    "espeak-ng": "Speaking a call to a PSAP that takes no data",
    "mosquitto": "a faster broker for `aacn up`, and the one of production",
    "docker": "`make up`, the deployed stack",
}


@dataclass(frozen=True)
class Piece:
    name: str
    installed: bool
    allows: str
    lacks: list[str] = field(default_factory=list)
    """Of an extra, the libraries that are not there."""


def extras() -> list[Piece]:
    pieces = []
    for extra, requirements in requirements_by_extra().items():
        libraries = [re.split(r"[^\w.-]", each)[0] for each in requirements]
        lacks = [each for each in libraries if not _is_installed(each)]
        pieces.append(Piece(extra, not lacks, EXTRAS_ALLOW.get(extra, f"What needs {', '.join(libraries)}"), lacks))
    return pieces


def programs() -> list[Piece]:
    return [
        Piece(name, bool(find_mosquitto() if name == "mosquitto" else shutil.which(name)), allows)
        for name, allows in PROGRAMS_ALLOW.items()
    ]


def _is_installed(library: str) -> bool:
    try:
        version(library)
    except PackageNotFoundError:
        return False
    return True
