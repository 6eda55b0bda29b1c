"""Compares the commands, flags and settings of two trees."""

from tests.releases.interfaces.probing import probe

# For each fact, whether the new one takes all that the old one took.
STILL_TAKES = {
    "default": lambda old, new: old == new,
    "values": lambda old, new: old == new,
    "repeats": lambda old, new: new or not old,
    "variable": lambda old, new: old in (None, new),
    "choices": lambda old, new: not new or (old and set(old) <= set(new)),
    "minimum": lambda old, new: new is None or (old is not None and new <= old),
    "maximum": lambda old, new: new is None or (old is not None and new >= old),
}

# Changed on purpose: docs/models.md tells users who upgrade how to keep what they had.
ANNOUNCED = {
    'setting triage_model: default was "nhtsa", and is "occupant-2"',
    'setting triage_raise_with_ages: default was ["occupant", "pediatric"], and is ["pediatric"]',
}


def options_of(tree):
    return probe(tree, "options", tree.pyproject["project"]["scripts"]["aacn"])


def option_breaks(old, new):
    found = [f"{name} is gone" for name in old if name not in new]
    for name, facts in new.items():
        before = old.get(name, {})
        if facts.get("required") and not before.get("required") and facts["of"] in old:
            found.append(f"{name} is now required")
        for fact, still_takes in STILL_TAKES.items():
            had_no_default = fact == "default" and before.get("required")
            if fact in before and not had_no_default and not still_takes(before[fact], facts[fact]):
                found.append(f"{name}: {fact} was {before[fact]}, and is {facts[fact]}")
    return [each for each in found if each not in ANNOUNCED]
