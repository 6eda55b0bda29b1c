"""The two sides of the comparison, as files: the laboratory's plan, and what the manufacturer says was received."""

import json
import math
import tomllib
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any, TypeVar

from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from aacn import v1
from aacn.errors import InputError
from aacn.files.text import read_text

MAX_FILE_BYTES = 1 << 20

M = TypeVar("M", bound=Message)


def read_plan(path: Path) -> v1.TestPlan:
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    try:
        return parse_plan(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_plan(text: str) -> v1.TestPlan:
    """TOML or JSON. An unknown key is refused: a misspelt one would quietly go uncompared."""
    try:
        fields = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"a plan is TOML or JSON: {error}") from None
    plan = _message(fields, v1.TestPlan(), ignore_unknown=False)
    _check_ranges(plan)
    return plan


def _check_ranges(plan: v1.TestPlan) -> None:
    for name, value, low, high in (
        ("speed_kmh", plan.speed_kmh, 0, 500),
        ("min_call_s", plan.min_call_s, 0, 86_400),
        ("max_delay_s", plan.max_delay_s, 0, 86_400),
        ("location.latitude", plan.location.latitude, -90, 90),
        ("location.longitude", plan.location.longitude, -180, 180),
    ):
        if not (math.isfinite(value) and low <= value <= high):
            raise InputError(f"{name} must lie between {low} and {high}, not {value:g}")


def read_received(path: Path) -> v1.CrashReport:
    try:
        with path.open("rb") as file:
            return parse_received(file.read(MAX_FILE_BYTES + 1))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_received(data: bytes) -> v1.CrashReport:
    """A CrashReport as JSON or protobuf, or the JSON of a ReportedCrash or an Incident."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    # Protobuf can begin like JSON: a newline and a brace are an event id of 123 bytes.
    try:
        report = _from_json(json.loads(data))
    except (ValueError, RecursionError) as error:
        try:
            report = v1.CrashReport.FromString(data)
            json_format.MessageToDict(report)  # refuses a time that no calendar has
        except (DecodeError, json_format.Error, ValueError):
            raise InputError(f"this is no CrashReport in protobuf, nor is it JSON: {error}") from None
    if not any(report.HasField(name) for name in ("time", "location", "vehicle", "crash")):
        raise InputError("it holds no time, location, vehicle or crash; expected a CrashReport or an Incident")
    return report


def _from_json(fields: Any) -> v1.CrashReport:
    if isinstance(fields, list) and len(fields) == 1:
        fields = fields[0]
    for wrapper in ("incident", "reported", "report"):
        if isinstance(fields, dict):
            fields = fields.get(wrapper, fields)
    if not isinstance(fields, dict):
        raise InputError("expected one JSON object: a CrashReport or an Incident")
    return _message(fields, v1.CrashReport(), ignore_unknown=True)


def _message(fields: dict[str, Any], message: M, *, ignore_unknown: bool) -> M:
    try:
        json_format.ParseDict(_spelt_out(fields, message.DESCRIPTOR, ignore_unknown), message)
        json_format.MessageToDict(message)
    except (json_format.Error, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(" ".join(str(error).split())) from None
    return message


def _spelt_out(value: Any, kind: Any, ignore_unknown: bool) -> Any:
    """As protobuf's JSON wants it: "front" is DIRECTION_FRONT, and a TOML time is text."""
    if isinstance(value, list):
        return [_spelt_out(each, kind, ignore_unknown) for each in value]
    if isinstance(value, str) and getattr(kind, "name", "") == "Timestamp":
        value = datetime.fromisoformat(value)
    if isinstance(value, date | time):
        if not (isinstance(value, datetime) and value.tzinfo):
            raise InputError(f"{value} needs a date, a time and an offset, such as 2026-03-02T14:05:09Z")
        return value.astimezone(UTC).isoformat()
    if isinstance(value, dict) and hasattr(kind, "fields"):
        known = {name: each for each in kind.fields for name in (each.name, each.json_name)}
        return {
            key: _spelt_out(each, known[key].message_type or known[key].enum_type, ignore_unknown)
            if key in known
            else each
            for key, each in value.items()
            if key in known or not ignore_unknown
        }
    if isinstance(value, str) and hasattr(kind, "values"):
        prefix = kind.values[0].name.removesuffix("UNSPECIFIED")
        name = prefix + "_".join(value.upper().split()).removeprefix(prefix)
        if name not in kind.values_by_name:
            choices = ", ".join(each.name.removeprefix(prefix).lower() for each in kind.values[1:])
            raise InputError(f"{value!r} is no {kind.name}; choose from {choices}")
        return name
    return value
