"""The OpenAPI description. Its schemas come from the protobuf messages, so the two cannot drift apart."""

from functools import cache
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from aacn import v1
from vehicle_gateway.https.encodings import JSON, PROTOBUF

Node = dict[str, Any]

_SCALARS: dict[int, Node] = {
    FieldDescriptor.TYPE_BOOL: {"type": "boolean"},
    FieldDescriptor.TYPE_DOUBLE: {"type": "number"},
    FieldDescriptor.TYPE_STRING: {"type": "string"},
    FieldDescriptor.TYPE_UINT32: {"type": "integer", "minimum": 0, "maximum": 2**32 - 1},
}
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_ERROR = {"type": "object", "required": ["error"], "properties": {"error": {"type": "string"}}}
_EXAMPLE = {
    "eventId": "first-test",
    "sequence": 1,
    "test": True,
    "trigger": "TRIGGER_AIRBAG",
    "location": {"latitude": 44.0521, "longitude": -123.0868},
    "crash": {"deltaV": {"longitudinalKmh": -65, "lateralKmh": 0}},
}


@cache
def description() -> Node:
    schemas: Node = {"Error": _ERROR}
    report = {JSON: {"schema": _message(v1.CrashReport.DESCRIPTOR, schemas), "example": _EXAMPLE}, PROTOBUF: _BYTES}
    receipt = {JSON: {"schema": _message(v1.Receipt.DESCRIPTOR, schemas)}, PROTOBUF: _BYTES}
    msd = {"application/octet-stream": _BYTES, "text/plain": {"schema": {"type": "string", "description": "In hex."}}}
    vehicle = _in_path("vehicle_id", "The caller's own name or, for `cloud.NAME`, any id that starts with `NAME.`")
    refusals = {
        "401": _refusal("The certificate or password is missing, wrong or revoked."),
        "403": _refusal("The caller may not speak for this vehicle."),
        "503": _refusal("The store or the bridge did not confirm in time. Send the same again."),
    }

    def post(name: str, summary: str, content: Node) -> Node:
        either = {"schema": {"anyOf": [_reference("Receipt"), _reference("Error")]}}
        responses = {
            "200": {"description": "STORED: the call is on disk. `reason` lists its flaws.", "content": receipt},
            "400": {"description": "REJECTED, or a bad vehicle id.", "content": {JSON: either, PROTOBUF: _BYTES}},
            "408": _refusal("The body came too slowly. Send it again."),
            "413": {"description": "REJECTED: the body is over 64 KiB.", "content": receipt},
        }
        body = {"required": True, "content": content}
        operation = {"operationId": name, "summary": summary, "requestBody": body, "responses": responses | refusals}
        return {"parameters": [vehicle], "post": operation}

    ask = {
        "operationId": "getReceipt",
        "summary": "Ask whether a PSAP has the call",
        "responses": {
            "200": {"description": "STORED, or DELIVERED with the sequence that the PSAP has.", "content": receipt},
            "400": _refusal("The vehicle id is not valid."),
            "404": _refusal("This vehicle has posted no such call."),
            **refusals,
        },
    }
    return {
        "openapi": "3.0.3",
        "info": {
            "title": "aacn: calls from vehicles",
            "version": "1",
            "description": "Send a call until its receipt says STORED or REJECTED. Sending it twice does no harm. "
            "A client certificate from the devices CA may take the place of the password.",
        },
        "security": [{"password": []}, {}],
        "paths": {
            "/v1/vehicles/{vehicle_id}/crash": post("postCrash", "Report a crash, to be scored", report),
            "/v1/vehicles/{vehicle_id}/direct": post("postDirect", "Report a crash with its own severity", report),
            "/v1/vehicles/{vehicle_id}/msd": post("postMsd", "Report a crash as an eCall MSD", msd),
            "/v1/vehicles/{vehicle_id}/calls/{event_id}": {
                "parameters": [vehicle, _in_path("event_id", "The `eventId` of the call's receipt.")],
                "get": ask,
            },
        },
        "components": {"schemas": schemas, "securitySchemes": {"password": {"type": "http", "scheme": "basic"}}},
    }


def _message(descriptor: Any, schemas: Node) -> Node:
    if descriptor.name == "Timestamp":
        return {"type": "string", "format": "date-time"}
    properties = {field.json_name: _field(field, schemas) for field in descriptor.fields}
    schemas[descriptor.name] = {"type": "object", "properties": properties}
    return _reference(descriptor.name)


def _field(field: Any, schemas: Node) -> Node:
    if field.message_type:
        one = _message(field.message_type, schemas)
    elif field.enum_type:
        one = {"type": "string", "enum": [value.name for value in field.enum_type.values]}
    else:
        one = _SCALARS[field.type]
    return {"type": "array", "items": one} if field.is_repeated else one


def _reference(name: str) -> Node:
    return {"$ref": f"#/components/schemas/{name}"}


def _in_path(name: str, meaning: str) -> Node:
    return {"name": name, "in": "path", "required": True, "description": meaning, "schema": {"type": "string"}}


def _refusal(meaning: str) -> Node:
    return {"description": meaning, "content": {JSON: {"schema": _reference("Error")}}}
