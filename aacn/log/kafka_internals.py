"""A guard for the private parts of aiokafka and Faust that we read or replace.

A replacement for a part that has been renamed is never called, and a part that is read only in an outage would be
missed only then. So each module names its parts when it is imported, and a service without them does not start.
"""

import inspect
from importlib.metadata import version

from aacn.errors import InputError

DISTRIBUTIONS = {"aiokafka": "aiokafka", "faust": "faust-streaming"}


def relies_on(owner: type, *parts: str) -> None:
    """Each part is a member of the class, or an attribute that the class's methods use."""
    methods = inspect.getmembers(owner, inspect.isfunction)
    known = {*dir(owner), *(name for _, method in methods for name in method.__code__.co_names)}
    if missing := [f"{owner.__name__}.{part}" for part in parts if part not in known]:
        library = DISTRIBUTIONS[owner.__module__.partition(".")[0]]
        raise InputError(
            f"{library} {version(library)} lacks {', '.join(missing)}, which the log on Kafka relies on: "
            "in the source folder, pip install -c constraints.txt '.[kafka]'"
        )
