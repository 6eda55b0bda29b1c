"""The three commands' arguments, and what they print."""

import json
import shlex
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError
from aacn_cli import options

_LABELS = {
    "incidents": "Incidents",
    "awaiting_operator": "  that wait for an operator",
    "expired": "Incidents past their retention",
    "reports_on_log": "Reports still on the log",
    "parked": "Parked records",
    "vehicles": "Vehicles",
    "users": "Users",
    "crash_tests": "Crash tests",
    "other_keys": "Other keys",
}
_SAVED = ("incidents", "reports_on_log", "parked", "vehicles", "users", "crash_tests", "other_keys")


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="It will hold personal data and secrets.")],
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Save a running stack's calls, registry, users and crash tests in one file.

    Example: aacn backup monday.aacn
    """
    import asyncio

    from aacn.runtime.settings import load_settings
    from aacn_cli.commands.backup.saving import save
    from aacn_cli.running_stack import stack_settings

    settings = stack_settings(data, config)
    if settings != load_settings(config):  # they are the embedded stack's
        settings = settings.model_copy(update={"rf_data": data / "crash-tests"})
    saved = asyncio.run(save(file, settings))
    counts, size = {name: saved[name] for name in _SAVED}, file.stat().st_size
    if as_json:
        print(json.dumps({"file": str(file), "size_bytes": size, **counts}))
    else:
        print(f"Saved {file}, {size:,} bytes.\n{_table(counts)}")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of `aacn backup`.")],
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder for `aacn up`. Default: the setting redis_url, or else .aacn."),
    ] = None,
    redis: Annotated[
        str | None, typer.Option(metavar="URL", help="As for `aacn up`: an existing Redis. Default: a Valkey in DIR.")
    ] = None,
    log: options.Log = None,
    check: Annotated[bool, typer.Option("--check", help="Only check the file.")] = False,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Put a backup into an empty stack that is not running. Undelivered calls then wait for an operator.

    Example: aacn restore monday.aacn --data restored
    """
    import asyncio

    from aacn.runtime.settings import load_settings
    from aacn_cli.commands.backup import checking, loading, target
    from aacn_cli.stack.plan import checked_url

    settings = load_settings(config)
    urls = {flag: checked_url(flag, url) for flag, url in (("redis", redis), ("log", log)) if url is not None}
    is_deployed = "redis_url" in settings.model_fields_set and data is None and not urls
    folder = data or options.DEFAULT_DATA

    async def run(source: checking.Backup) -> dict[str, int]:
        if is_deployed:
            return await loading.load(source, settings)
        async with target.embedded(folder, settings, redis, log) as own_settings:
            return await loading.load(source, own_settings)

    with checking.checked(file) as source:
        counts = {} if check else asyncio.run(run(source))
    taken = f"{datetime.fromtimestamp(source.taken_at, UTC):%Y-%m-%dT%H:%M:%SZ}"
    if as_json:
        print(json.dumps({"taken": taken, **counts}))
    elif check:
        print(f"The backup of {taken} is sound.")
    else:
        where = "" if is_deployed else f" --data {shlex.quote(str(folder))}"
        start = "Start the services." if is_deployed else f"Start it: aacn up{where}"
        print(f"Restored the backup of {taken}.\n{_table(counts)}\n{start}", *(f"--{flag} URL" for flag in urls))
        if counts["awaiting_operator"]:
            print(f"Then see to the calls that wait, in the console or with: aacn restored{where}")


def restored(
    send: Annotated[str | None, typer.Option(metavar="ID", help="Send this call, or its cancellation.")] = None,
    close: Annotated[str | None, typer.Option(metavar="ID", help="Close this call, and tell no PSAP.")] = None,
    operator: Annotated[str, typer.Option(metavar="NAME", help="Who decides, for the audit.")] = "local",
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the audit.")] = "",
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """List the calls that a restore has held back, or send or close one.

    Example: aacn restored

    Example: aacn restored --send ID
    """
    import asyncio

    from aacn import v1
    from aacn_cli.commands.backup import deciding
    from aacn_cli.running_stack import stack_settings

    if send is not None and close is not None:
        raise InputError("give --send or --close, not both")
    settings = stack_settings(data, config)
    if send is None and close is None:
        rows = asyncio.run(deciding.waiting(settings))
        print(json.dumps({"calls": rows}) if as_json else deciding.as_text(rows))
        return
    action = v1.Action(incident_id=send or close or "", operator=operator, note=note)
    asyncio.run(deciding.decide(settings, action, send=send is not None))
    outcome = "closed" if send is None else "released"
    print(json.dumps({"incident_id": action.incident_id, "outcome": outcome}) if as_json else f"It is {outcome}.")


def _table(counts: Mapping[str, int]) -> str:
    return "\n".join(f"  {_LABELS[name]:32}{count:>10,}" for name, count in counts.items())
