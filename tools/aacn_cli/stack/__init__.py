"""The embedded stack: both brokers, the services and a simulated PSAP, as child processes on loopback."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aacn_cli.stack.plan import Endpoints, StackOptions
    from aacn_cli.stack.supervisor import Stack, throwaway_stack

__all__ = ["Endpoints", "Stack", "StackOptions", "throwaway_stack"]


def __getattr__(name: str) -> object:
    """On first use, since `aacn node` lives in this package, needs none of them, and must start quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".plan" if name in ("Endpoints", "StackOptions") else ".supervisor", __name__), name)
