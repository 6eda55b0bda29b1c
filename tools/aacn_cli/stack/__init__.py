"""The embedded stack: both brokers, the services and a simulated PSAP, as child processes on loopback."""

from aacn_cli.stack.plan import Endpoints, StackOptions
from aacn_cli.stack.supervisor import Stack, throwaway_stack

__all__ = ["Endpoints", "Stack", "StackOptions", "throwaway_stack"]
