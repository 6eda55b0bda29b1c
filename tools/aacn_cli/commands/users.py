"""aacn users"""

import asyncio
import json
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from aacn_cli import options

if TYPE_CHECKING:
    from tsp_operator.console.accounts import Accounts

T = TypeVar("T")

app = typer.Typer(help="Who may use the console.\n\nExample: aacn users add night-desk", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="NAME", help="As it will stand in the audit.")]


@app.command()
def add(
    name: Name,
    read_only: Annotated[bool, typer.Option("--read-only", help="May look, but not act.")] = False,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Add a user, or replace one's password and role. The password is asked for, or read from a pipe.

    Example: aacn users add night-desk
    """
    from tsp_operator.console.accounts import Role

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline(1000).rstrip("\r\n")
    role = Role.READ_ONLY if read_only else Role.OPERATOR
    _with_accounts(data, config, lambda accounts: accounts.put(name, role, password))
    print(json.dumps({"name": name.lower(), "role": role}) if as_json else f"{name.lower()} can sign in, as {role}.")


@app.command()
def remove(
    name: Name, data: options.Data = options.DEFAULT_DATA, config: options.Config = None, as_json: options.Json = False
) -> None:
    """Remove a user, and end their sessions.

    Example: aacn users remove night-desk
    """
    _with_accounts(data, config, lambda accounts: accounts.remove(name))
    print(json.dumps({"name": name.lower()}) if as_json else f"{name.lower()} is removed.")


@app.command("list")
def list_users(
    data: options.Data = options.DEFAULT_DATA, config: options.Config = None, as_json: options.Json = False
) -> None:
    """List the users and their roles.

    Example: aacn users list
    """
    for user in _with_accounts(data, config, lambda accounts: accounts.all()):
        print(json.dumps({"name": user.name, "role": user.role}) if as_json else f"{user.name:32} {user.role}")


@app.command()
def link(
    console: Annotated[str, typer.Argument(metavar="URL", help="Where the console is.")],
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Print a link that signs in as the operator `local`, for the next 14 hours.

    Example: aacn users link http://127.0.0.1:8080
    """
    url = _with_accounts(data, config, lambda accounts: accounts.local_link(console))
    print(json.dumps({"link": url}) if as_json else url)


def _with_accounts(data: Path, config: Path | None, use: Callable[["Accounts"], Awaitable[T]]) -> T:
    from aacn.store import redis_client
    from aacn_cli.running_stack import stack_settings
    from tsp_operator.console.accounts import Accounts

    async def run() -> T:
        settings = stack_settings(data, config)
        async with redis_client.connect_as_set(settings) as redis:
            return await use(Accounts(redis))

    return asyncio.run(run())
