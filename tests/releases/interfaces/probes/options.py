"""Describes every command, flag, argument and setting: what it takes, and what it is when left out."""

import enum
import json
import sys
import typing
from importlib import import_module

import typer.main


def choices(annotation):
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in choices(part)]


def commands(command, path):
    yield path, {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        facts = {
            "required": each.required,
            "default": str(each.default),
            "values": 0 if getattr(each, "is_flag", False) else each.nargs,
            "repeats": each.multiple,
            "variable": each.envvar,
            "choices": choices(each.type_descriptor.annotation),
            "minimum": each.min,
            "maximum": each.max,
        }
        # An argument's name is never typed, but its place is.
        names = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts + each.secondary_opts
        yield from ((f"{path} {name}", facts | {"of": path}) for name in names)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{path} {name}")


def limit(field, *names):
    return next((getattr(rule, name) for rule in field.metadata for name in names if hasattr(rule, name)), None)


def settings(model):
    for name, field in model.model_fields.items():
        facts = {
            "required": field.is_required(),
            "default": json.dumps(field.get_default(call_default_factory=True), default=str),
            "variable": str(field.validation_alias or model.model_config["env_prefix"] + name).upper(),
            "choices": choices(field.annotation),
            "minimum": limit(field, "ge", "gt"),
            "maximum": limit(field, "le", "lt", "max_length"),
        }
        yield f"setting {name}", facts | {"of": "settings"}


module, _, _ = json.load(sys.stdin).partition(":")
root = typer.main.get_command(import_module(module).app)
model = import_module("aacn.runtime.settings").Settings
json.dump({"settings": {}} | dict(commands(root, "aacn")) | dict(settings(model)), sys.stdout)
