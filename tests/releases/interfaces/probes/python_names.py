"""Imports modules and describes their public names.

The question maps each module to the names wanted, or to null for those that the module itself offers.
"""

import ast
import enum
import functools
import importlib
import inspect
import json
import sys
from pathlib import Path


@functools.cache
def syntax_of(module):
    return ast.parse(Path(module.__file__).read_bytes())


@functools.cache
def classes_in(module):
    return [node for node in ast.walk(syntax_of(module)) if isinstance(node, ast.ClassDef)]


def offered(module):
    """What a module merely imports is not its interface, unless `__all__` has it or a package passes it on."""
    borrowed = set()
    for node in ast.walk(syntax_of(module)):
        passed_on = isinstance(node, ast.ImportFrom) and (node.module or "").startswith(f"{module.__name__}.")
        if isinstance(node, ast.Import | ast.ImportFrom) and not passed_on:
            borrowed |= {alias.asname or alias.name for alias in node.names}
    own = {name for name, value in vars(module).items() if name[0] != "_" and not inspect.ismodule(value)}
    return sorted(own - borrowed | set(getattr(module, "__all__", ())))


def is_ours(cls):
    return cls.__module__.partition(".")[0] in PACKAGES


@functools.cache
def instance_attributes(cls):
    """Those that exist only on an instance: annotated in the class, or assigned to `self`."""
    names = set(inspect.get_annotations(cls))
    for node in classes_in(sys.modules[cls.__module__]):
        if node.name == cls.__name__:
            stores = (each for each in ast.walk(node) if isinstance(each, ast.Attribute))
            names |= {e.attr for e in stores if isinstance(e.ctx, ast.Store) and ast.unparse(e.value) == "self"}
    return names


def members(cls):
    found = {}
    for owner in filter(is_ours, reversed(cls.__mro__)):
        found |= dict.fromkeys(instance_attributes(owner), VALUE)
        for name, raw in vars(owner).items():
            if isinstance(raw, classmethod | staticmethod):
                found[name] = describe(getattr(cls, name)) | {"kind": "class method"}
            elif inspect.isfunction(raw) and name != "__init__":
                method = describe(raw)
                found[name] = method | {"kind": "method", "parameters": method["parameters"][1:]}
            elif name[0] != "_":
                found[name] = describe(raw) if inspect.isclass(raw) else VALUE
    if issubclass(cls, enum.Enum):
        found |= {name: VALUE | {"value": repr(member.value)} for name, member in cls.__members__.items()}
    return {name: each for name, each in found.items() if name[0] != "_" or name.endswith("__")}


def parameters(target):
    try:
        signature = inspect.signature(target)
    except ValueError:  # written in C, as an exception's constructor is
        return None
    return [[each.name, each.kind.name, each.default is not each.empty] for each in signature.parameters.values()]


def manner(function):
    """How a caller must take the result."""
    inner = inspect.unwrap(function)
    if inspect.iscoroutinefunction(inner):
        return "await"
    if inspect.isasyncgenfunction(inner):
        return "async for" if inner is function else "async with"
    return "with" if inspect.isgeneratorfunction(inner) and inner is not function else "a plain call"


def describe(value):
    if inspect.isclass(value) and is_ours(value):
        bases = [base.__name__ for base in value.__mro__[1:] if base.__name__[0] != "_"]
        return {"kind": "class", "parameters": parameters(value), "bases": bases, "members": members(value)}
    if callable(value) and inspect.isroutine(inspect.unwrap(value)):
        return {"kind": "function", "parameters": parameters(value), "manner": manner(value)}
    return {"kind": "submodule"} if inspect.ismodule(value) else VALUE


def load(name):
    try:
        return importlib.import_module(name)
    except Exception as error:
        return error


def describe_module(module, wanted):
    if isinstance(module, Exception):
        return {"kind": f"failing import ({module!r})"}
    names = offered(module) if wanted is None else wanted
    return {"kind": "module", "members": {n: describe(getattr(module, n)) for n in names if hasattr(module, n)}}


VALUE = {"kind": "value"}
QUESTION = json.load(sys.stdin)
PACKAGES = {name.partition(".")[0] for name in QUESTION}
# All are loaded first, because importing a submodule overwrites its package's function of the same name.
MODULES = {name: load(name) for name in QUESTION}
json.dump({name: describe_module(MODULES[name], wanted) for name, wanted in QUESTION.items()}, sys.stdout)
