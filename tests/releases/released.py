"""The commits that were released. Users depend on their interfaces and hold their data, so none is ever removed."""

from typing import NamedTuple


class Released(NamedTuple):
    commit: str
    format_version: int


RELEASES = [
    Released("9edfc899b9ece1129551be97d1aafd51453cb79c", format_version=1),
]
