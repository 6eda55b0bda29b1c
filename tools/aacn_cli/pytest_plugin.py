"""Fixtures for your own tests. pytest loads them wherever aacn is installed; docs/guides/testing.md shows their use."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from aacn_cli.stack.rig import Rig


@pytest.fixture(scope="session")
def aacn_stack() -> Iterator["Rig"]:
    """A throw-away stack on free ports, for the whole test session."""
    from aacn_cli.stack.rig import running_rig

    with running_rig() as rig:
        yield rig
