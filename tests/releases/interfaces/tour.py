"""What a tree shows when it is used: the keys that it prints, the routes that it serves, the topics that it uses."""

import re
from collections import defaultdict
from typing import NamedTuple

from tests.releases.interfaces.probing import probe

LEGS = ("files", "studies", "own_stacks", "busy_stack", "bench")
JSON_TYPES = {dict: "an object", list: "a list", str: "text", bool: "a flag", int: "a number", float: "a number"}


class Seen(NamedTuple):
    keys: dict[str, dict[str, set[str]]]
    """By command line and path, the types that a key had. Null is no type."""
    routes: set[str]
    topics: set[str]


def take_tour(tree, inputs, legs=LEGS):
    answer = probe(tree, "tour", {"inputs": str(inputs), "legs": legs})
    return Seen(
        {line: keys_of(documents) for line, documents in answer["printed"].items()},
        {f"{who}: {what}" for kind, who, what in answer["notes"] if kind == "route"},
        {f"{who}: {kind} {_for_any_device(what)}" for kind, who, what in answer["notes"] if kind != "route"},
    )


def keys_of(documents):
    types = defaultdict(set)

    def walk(path, value):
        types[path or "."] |= set() if value is None else {JSON_TYPES[type(value)]}
        if isinstance(value, dict):
            for key, each in value.items():
                walk(f"{path}.{key}", each)
        elif isinstance(value, list):
            for each in value:
                walk(f"{path}[]", each)

    for document in documents:
        walk("", document)
    return dict(types)


def key_breaks(old, new):
    found = []
    for line, keys in new.items():
        for path, types in old[line].items():
            if path not in keys:
                found.append(f"{line}: {path} is gone")
            elif types and (strange := keys[path] - types):
                found.append(f"{line}: {path} was {' or '.join(sorted(types))}, and is {' or '.join(sorted(strange))}")
    return found


def _for_any_device(topic):
    return re.sub(r"^(aacn/v1/\w+)/[^/]+", r"\1/+", topic)
