"""Finding a stack that is already running."""

import json
from pathlib import Path
from typing import Any

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings, load_settings


def admin_urls(data: Path) -> dict[str, str]:
    return dict(_endpoints(data)["admin"])


def stack_settings(data: Path, config: Path | None) -> Settings:
    """The user's settings if they name any of its parts; otherwise those of the stack in `data`."""
    settings = load_settings(config)
    if settings.model_fields_set & {"redis_url", "log_url", "bridge_address", "operator_address"}:
        return settings
    endpoints = _endpoints(data)
    found = {
        "redis_url": endpoints["redis"],
        "log_url": endpoints["log"],
        "api_token_file": Path(endpoints["api_token_file"]),
    }
    addresses = {f"{name}_address": Address.parse(endpoints[name]) for name in ("bridge", "operator")}
    return settings.model_copy(update=found | addresses)


def _endpoints(data: Path) -> Any:
    path = data / "endpoints.json"
    if not path.exists():
        raise InputError(f"no stack is running in {data}: start one with `aacn up`, or name another with --data")
    try:
        return json.loads(read_text(path, max_bytes=2**20))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
