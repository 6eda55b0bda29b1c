"""Compares the Python interfaces of two trees.

griffe does this from the source, where a module that only an import hook serves looks removed, and it does not notice
a function that has become a coroutine. So both trees are really imported.
"""

from tests.releases.interfaces.probing import probe

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
# What may stand in for each kind, besides its like.
SUBSTITUTES = {"function": {"class"}, "method": {"class method"}, "value": {"class", "function"}}


def module_files(tree):
    return {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for folder in tree.packages.values()
        for path in sorted(folder.rglob("*.py"))
    }


def public_api(tree):
    return probe(tree, "python_names", {name: None for name in module_files(tree) if "._" not in name})


def api_breaks(api, tree):
    now = probe(tree, "python_names", {name: list(module["members"]) for name, module in api.items()})
    return [found for name in api for found in _breaks(name, api[name], now[name])]


def _breaks(name, old, new):
    if new is None:
        yield f"{name} is gone"
        return
    if new["kind"] not in {old["kind"], *SUBSTITUTES.get(old["kind"], ())}:
        yield f"{name} was a {old['kind']}, and is a {new['kind']}"
        return
    if "manner" in old and old["manner"] != (manner := new.get("manner", "a plain call")):
        yield f"{name} took {old['manner']}, and takes {manner}"
    if "value" in old and old["value"] != new.get("value"):
        yield f"{name} was {old['value']}, and is {new.get('value')}"
    yield from (f"{name} is no longer a {base}" for base in old.get("bases", ()) if base not in new["bases"])
    if new.get("parameters") is not None:
        # A class with no constructor of its own, such as an exception, took at least the empty call.
        calls = _call_breaks(old["parameters"] or [], new["parameters"]) if "parameters" in old else ()
        yield from (f"{name}: {found}" for found in calls)
    for member, described in old.get("members", {}).items():
        yield from _breaks(f"{name}.{member}", described, new["members"].get(member))


def _call_breaks(old, new):
    kinds = {kind for _, kind, _ in new}
    by_position = [name for name, kind, _ in new if kind in POSITIONAL]
    by_name = {name for name, kind, _ in new if kind in NAMED}
    always_given = set()
    for position, (name, kind, optional) in enumerate(old):
        heir = by_position[position] if kind in POSITIONAL and position < len(by_position) else None
        if kind in VARIADIC and kind not in kinds:
            yield f"{name} is gone"
        elif kind in NAMED and name not in by_name and "VAR_KEYWORD" not in kinds:
            yield f"{name} cannot be given by name"
        elif kind in POSITIONAL and heir is None and "VAR_POSITIONAL" not in kinds:
            yield f"{name} cannot be given by position"
        elif kind == "POSITIONAL_OR_KEYWORD" and heir not in (name, None):
            yield f"{heir} has taken the place of {name}"
        if not optional:
            always_given.add(heir if kind == "POSITIONAL_ONLY" else name)
    for name, kind, optional in new:
        if not optional and kind not in VARIADIC and name not in always_given:
            yield f"{name} is now required"
