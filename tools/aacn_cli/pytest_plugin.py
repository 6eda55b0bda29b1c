"""Fixtures for your own tests. pytest loads them wherever aacn is installed; docs/guides/testing.md shows their use."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from aacn_cli.stack.rig import Rig
    from aacn_cli.testing.device import Device
    from aacn_cli.testing.operator import Operator
    from aacn_cli.testing.psap import Psap


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("aacn").addoption(
        "--aacn-attach",
        metavar="STACK",
        help="use a running stack: the data folder of `aacn up`, or compose[:PROJECT]. Default: AACN_ATTACH",
    )


def pytest_configure(config: pytest.Config) -> None:
    if stack := config.getoption("--aacn-attach"):
        os.environ["AACN_ATTACH"] = stack


@pytest.fixture(scope="session")
def aacn_stack() -> Iterator["Rig"]:
    """A throw-away stack on free ports, or the one of --aacn-attach, for the whole test session."""
    from aacn.errors import InputError, UnavailableError
    from aacn_cli.stack.rig import running_rig

    with ExitStack() as running:
        try:
            rig = running.enter_context(running_rig(os.environ.get("AACN_ATTACH") or None))
        except (InputError, UnavailableError) as error:
            raise pytest.fail.Exception(f"aacn: {error}", pytrace=False) from None
        yield rig


@pytest.fixture
def aacn_device(aacn_stack: "Rig") -> "Device":
    """A new vehicle, which sees only its own calls."""
    return aacn_stack.device()


@pytest.fixture
def aacn_operator(aacn_stack: "Rig") -> "Operator":
    """The operator at the desk."""
    return aacn_stack.operator


@pytest.fixture
def aacn_psap(aacn_stack: "Rig") -> Iterator["Psap"]:
    """The simulated PSAP, which behaves normally again after the test."""
    yield aacn_stack.psap
    if aacn_stack.psap.behaviour != "normal":
        aacn_stack.psap.behave("normal")
