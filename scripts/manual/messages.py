"""docs/reference/messages.md: every message, enum and service of proto/, with its comments."""

import html
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from google.protobuf import descriptor_pb2 as pb

from scripts.manual import ROOT

PACKAGE = ".aacn.v1."
FIRST = ("vehicle", "table7", "table8", "psap", "operator", "incident", "score")
"""What other people's programs use. The other files follow by name."""
INTRODUCTION = """# Messages

This page describes every protobuf message, enum and gRPC service of the package `aacn.v1`. A vehicle sends a
[`CrashReport`](#crashreport) and gets a [`Receipt`](#receipt). A PSAP gets a [`PsapNotification`](#psapnotification).
Most of the later files are what the services say to one another, or keep.

In JSON, a field's name is written in camel case, so `event_id` becomes `eventId`. An enum's value is written as its
name, and a `Timestamp` as in `2026-03-01T17:04:05Z`. An `optional` field that is left out is unknown, which is neither
false nor zero.
"""

Place = tuple[int, ...]
"""Where something stands in a file, as descriptor.proto counts: by field numbers and indexes."""


def page() -> str:
    files = {Path(each.name).stem: each for each in _compiled().file}
    in_order = dict.fromkeys([*FIRST, *sorted(files)])
    return "\n".join([INTRODUCTION, *(part for name in in_order for part in _File(files[name]).sections())])


def _compiled() -> pb.FileDescriptorSet:
    """The generated modules have lost the comments, so compile again."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "set"
        options = [f"-I{ROOT / 'proto'}", "--include_source_info", f"--descriptor_set_out={out}"]
        protos = (ROOT / "proto").rglob("*.proto")
        subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *options, *protos], check=True)
        return pb.FileDescriptorSet.FromString(out.read_bytes())


class _File:
    def __init__(self, file: pb.FileDescriptorProto) -> None:
        self._file = file
        self._comments = {tuple(each.path): each.leading_comments for each in file.source_code_info.location}

    def sections(self) -> Iterator[str]:
        file = self._file
        about = self._comment((file.PACKAGE_FIELD_NUMBER,))
        yield f"## {Path(file.name).name}\n\n{about} ([Source](../../proto/{file.name}))\n"
        for index, service in enumerate(file.service):
            yield self._service(service, (file.SERVICE_FIELD_NUMBER, index))
        for index, message in enumerate(file.message_type):
            yield from self._message(message, message.name, (file.MESSAGE_TYPE_FIELD_NUMBER, index))
        for index, enum in enumerate(file.enum_type):
            yield self._enum(enum, enum.name, (file.ENUM_TYPE_FIELD_NUMBER, index))

    def _service(self, service: pb.ServiceDescriptorProto, place: Place) -> str:
        rows = [
            (
                f"`{each.name}`",
                "stream of " * each.client_streaming + _link(each.input_type),
                "stream of " * each.server_streaming + _link(each.output_type),
            )
            for each in service.method
        ]
        return self._table(service.name, place, ("Method", "Takes", "Gives"), rows)

    def _message(self, message: pb.DescriptorProto, name: str, place: Place) -> Iterator[str]:
        rows = [(f"`{each.name}`", str(each.number), _type(each, message)) for each in message.field]
        yield self._table(name, place, ("Field", "Number", "Type"), rows)
        for index, inner in enumerate(message.nested_type):
            if not inner.options.map_entry:
                inner_place = (*place, message.NESTED_TYPE_FIELD_NUMBER, index)
                yield from self._message(inner, f"{name}.{inner.name}", inner_place)
        for index, enum in enumerate(message.enum_type):
            yield self._enum(enum, f"{name}.{enum.name}", (*place, message.ENUM_TYPE_FIELD_NUMBER, index))

    def _enum(self, enum: pb.EnumDescriptorProto, name: str, place: Place) -> str:
        rows = [(f"`{each.name}`", str(each.number)) for each in enum.value]
        return self._table(name, place, ("Value", "Number"), rows)

    def _table(self, name: str, place: Place, titles: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
        members = pb.DescriptorProto.FIELD_FIELD_NUMBER  # an enum's values and a service's methods have the same number
        body = "".join(_row(*row, self._comment((*place, members, index))) for index, row in enumerate(rows))
        head = f"{_row(*titles, 'Meaning')}|{'---|' * (len(titles) + 1)}\n"
        return f"### {name}\n\n{self._comment(place)}\n\n" + (head + body if body else "It has no fields.\n")

    def _comment(self, place: Place) -> str:
        pieces = " ".join(self._comments.get(place, "").split()).split("`")
        return "`".join(each if index % 2 else html.escape(each, quote=False) for index, each in enumerate(pieces))


def _row(*cells: str) -> str:
    return "| " + " | ".join(each.replace("|", r"\|") for each in cells) + " |\n"


def _type(field: pb.FieldDescriptorProto, message: pb.DescriptorProto) -> str:
    for entry in message.nested_type:
        if entry.options.map_entry and field.type_name.endswith(f".{entry.name}"):
            return f"map from {_type(entry.field[0], entry)} to {_type(entry.field[1], entry)}"
    name = _link(field.type_name) if field.type_name else field.Type.Name(field.type).removeprefix("TYPE_").lower()
    if field.label == field.LABEL_REPEATED:
        return f"list of {name}"
    if field.proto3_optional:
        return f"optional {name}"
    return f"{name}, one of `{message.oneof_decl[field.oneof_index].name}`" if field.HasField("oneof_index") else name


def _link(type_name: str) -> str:
    if not type_name.startswith(PACKAGE):
        return type_name.rpartition(".")[2]
    name = type_name.removeprefix(PACKAGE)
    return f"[{name}](#{name.replace('.', '').lower()})"
