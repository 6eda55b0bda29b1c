"""What a reader says of an input that it used all the same, on standard error so that --json stays clean."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aacn.errors import InputNotice
from aacn_cli.terminal.text import printable


@contextmanager
def showing_notices() -> Iterator[None]:
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, InputNotice):
            print(f"aacn: notice: {printable(str(message))}", file=sys.stderr)
        else:
            show_others(message, category, *where)

    with warnings.catch_warnings(action="always", category=InputNotice):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
