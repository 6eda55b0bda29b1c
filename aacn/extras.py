"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager

from aacn.errors import InputError


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around the imports of a feature whose libraries a plain install lacks."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs the extra '{extra}' ({error.name} is missing): in the source folder, pip install '.[{extra}]'"
        ) from None
