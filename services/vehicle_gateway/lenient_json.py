"""Reads proto3 JSON a field at a time, so that one bad value costs that field and not the call."""

import json
import re
from typing import Any

from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from aacn import v1
from aacn.calls.limits import MAX_OCCUPANTS
from vehicle_gateway.rejection import RejectedError

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", "0.0"), False),
}
# A string matches whole, even an unclosed one, so that nothing inside it is touched and the scan stays linear.
_PRINTF_SLIPS = re.compile(r'(?P<text>"(?:[^"\\]|\\.)*+"?)|(?P<number>-?\b(?:nan|inf)\b)|,(?=\s*[}\]])', re.I | re.S)


def parse_json(payload: bytes, flaws: list[v1.Flaw], unknown_keys: list[str] | None = None) -> v1.CrashReport:
    """A key that we do not know is no flaw, since a newer device may send it. `unknown_keys` gets the path of each."""
    try:
        text = payload.decode(json.detect_encoding(payload))
    except UnicodeDecodeError:
        text = payload.decode("utf-8-sig", errors="replace")
        flaws.append(v1.Flaw(field="text", reason="not UTF-8"))
    try:
        # C firmware often sends a string's terminator along, and leaves control characters unescaped.
        document = _load(text.rstrip("\0"))
    except ValueError as error:
        raise RejectedError("unreadable", f"not JSON: {error}") from None
    except RecursionError:
        raise RejectedError("unreadable", "the JSON is nested too deeply") from None
    if not isinstance(document, dict):
        raise RejectedError("not_a_call", "the JSON is not an object")
    report = v1.CrashReport()
    _fill(report, document, "", flaws, [] if unknown_keys is None else unknown_keys)
    return report


def _load(text: str) -> Any:
    """JSON written with printf has `nan` where there was no reading, and often a comma after the last item."""
    try:
        return json.loads(text, strict=False)
    except ValueError:
        mended = _PRINTF_SLIPS.sub(lambda slip: slip["text"] or ("NaN" if slip["number"] else " "), text)
        return json.loads(mended, strict=False)


def _fill(message: Message, document: Any, path: str, flaws: list[v1.Flaw], unknown_keys: list[str]) -> None:
    if not isinstance(document, dict):
        flaws.append(v1.Flaw(field=path.rstrip("."), reason="not an object"))
        return
    fields: Any = message.DESCRIPTOR
    for key, value in document.items():
        field = key.isascii() and (fields.fields_by_camelcase_name.get(key) or fields.fields_by_name.get(key))
        if not field:
            unknown_keys.append(path + key)
        if not field or value is None:
            continue
        name = path + field.name
        if field.is_repeated:
            _fill_list(getattr(message, field.name), value, name, flaws, unknown_keys)
        elif field.message_type and field.message_type.name != "Timestamp":
            _fill(getattr(message, field.name), value, f"{name}.", flaws, unknown_keys)
        else:
            try:
                json_format.ParseDict({key: _coerce(field, value)}, message)
            except (json_format.ParseError, ArithmeticError, RecursionError):
                message.ClearField(field.name)
                flaws.append(v1.Flaw(field=name, reason="unknown value" if field.enum_type else "unreadable value"))


def _fill_list(items: Any, value: Any, name: str, flaws: list[v1.Flaw], unknown_keys: list[str]) -> None:
    if not isinstance(value, list):
        flaws.append(v1.Flaw(field=name, reason="not a list"))
        return
    # One more than the limit, so that the repair sees the excess.
    for index, item in enumerate(value[: MAX_OCCUPANTS + 1]):
        _fill(items.add(), item, f"{name}[{index}].", flaws, unknown_keys)


def _coerce(field: FieldDescriptor, value: Any) -> Any:
    """Take what plainly means a flag or a text as one. A test marked "test": 1 must not go out live."""
    if field.type == FieldDescriptor.TYPE_BOOL:
        return _FLAGS.get(str(value).strip().lower(), value) if isinstance(value, str | int | float) else value
    if isinstance(value, bool):
        raise json_format.ParseError("a flag is no number")
    if field.type == FieldDescriptor.TYPE_STRING and isinstance(value, str | int):
        return str(value).encode(errors="replace").decode()
    return value
