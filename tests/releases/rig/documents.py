"""Comparing what two versions say of the same data."""


def as_known_to(old, new):
    """`new` without the keys that `old` lacks, at any depth: a later version may say more, but nothing else."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: as_known_to(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [as_known_to(*pair) for pair in zip(old, new, strict=True)]
    return new
