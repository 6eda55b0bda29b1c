"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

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


def require_extra(extra: str, module: str) -> None:
    """For a feature that another process will import."""
    with needs_extra(extra):
        if not find_spec(module):
            raise ModuleNotFoundError(name=module)
