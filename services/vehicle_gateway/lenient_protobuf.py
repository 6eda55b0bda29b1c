"""Reads a protobuf CrashReport, even one whose text is not UTF-8.

proto3 refuses the whole message for one bad string, and "Citroën" in Latin-1 is no reason to lose a call.
"""

from functools import cache
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor, FileDescriptor
from google.protobuf.message import DecodeError

from aacn import v1
from vehicle_gateway.rejection import RejectedError


def parse_protobuf(payload: bytes, flaws: list[v1.Flaw]) -> v1.CrashReport:
    try:
        report = v1.CrashReport.FromString(payload)
    except DecodeError:
        report = _parse_with_bad_text(payload)
        flaws.append(v1.Flaw(field="text", reason="not UTF-8"))
    report.DiscardUnknownFields()
    return report


def _parse_with_bad_text(payload: bytes) -> v1.CrashReport:
    try:
        raw = _report_with_bytes_for_text().FromString(payload)
        _mend_text(raw)
        return v1.CrashReport.FromString(raw.SerializeToString())
    except DecodeError:
        hint = "; JSON goes to the topic that ends in /json" if payload.lstrip().startswith(b"{") else ""
        raise RejectedError("unreadable", f"not a protobuf CrashReport{hint}") from None


def _mend_text(message: Any) -> None:
    for field, value in message.ListFields():
        if field.type == FieldDescriptor.TYPE_BYTES:
            setattr(message, field.name, value.decode(errors="backslashreplace").encode())
        elif field.message_type:
            for part in value if field.is_repeated else [value]:
                _mend_text(part)


@cache
def _report_with_bytes_for_text() -> Any:
    pool = descriptor_pool.DescriptorPool()

    def add(file: FileDescriptor) -> None:
        for dependency in file.dependencies:
            add(dependency)
        copy = descriptor_pb2.FileDescriptorProto.FromString(file.serialized_pb)
        for field in (field for message in copy.message_type for field in message.field):
            if field.type == field.TYPE_STRING:
                field.type = field.TYPE_BYTES
        pool.Add(copy)

    descriptor: Any = v1.CrashReport.DESCRIPTOR
    add(descriptor.file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(descriptor.full_name))
