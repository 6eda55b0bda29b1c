"""aacn vehicles"""

from pathlib import Path
from typing import Annotated

import typer

from aacn_cli import options

app = typer.Typer(
    help="The vehicle registry, which fills in what a report lacks. It is in the stack in --data, or AACN_REDIS_URL."
    "\n\nExample: aacn vehicles import fleet.csv",
    no_args_is_help=True,
)

DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would change, and change nothing.")]


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or xlsx, one row a vehicle, up to 20 million.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Make the file the whole registry: forget whatever it leaves out.")
    ] = False,
    dry_run: DryRun = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Add or update vehicles: all rows, or none. A blank cell clears a value, and a missing column keeps it.

    Example: aacn vehicles import fleet.csv
    """
    from functools import partial

    from aacn_cli.commands.vehicles import editing, vehicle_registry
    from aacn_cli.commands.vehicles.stages import stages
    from aacn_cli.running_stack import stack_settings
    from vehicle_gateway.registry.fleet_file import read_import

    settings = stack_settings(data, config)
    with stages() as progress:
        reading = partial(progress, "Bytes read")
        read = read_import(
            file, replace=replace, encoding=encoding, decimal=decimal, columns=columns, on_progress=reading
        )
    vehicle_registry.tell_how_read(read.layout, read.tests)
    editing.make(settings, read.edit, dry_run=dry_run, as_json=as_json)


@app.command()
def add(
    vehicle_id: Annotated[str, typer.Argument(metavar="VEHICLE_ID", help="The id in its MQTT topics.")],
    values: Annotated[
        list[str] | None, typer.Argument(metavar="[COLUMN=VALUE]...", help="Any of the columns that `import` reads.")
    ] = None,
    dry_run: DryRun = False,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Add or update one vehicle. An empty value clears a column, and a column that is not named keeps its value.

    Example: aacn vehicles add van-7 make=Ford color=white owner_phone="+1 202 555 0142"
    """
    from aacn_cli.commands.vehicles import editing, vehicle_registry
    from aacn_cli.running_stack import stack_settings
    from vehicle_gateway.registry.edit import Edit
    from vehicle_gateway.registry.fleet_file import read_vehicle

    read = read_vehicle(vehicle_id, values or [])
    settings = stack_settings(data, config)
    vehicle_registry.tell_how_read(read)
    editing.make(settings, Edit(kept=read.absent).add(read.vehicles), dry_run=dry_run, as_json=as_json)


@app.command("list")
def list_(
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
    search: Annotated[
        str, typer.Option(metavar="WORDS", help="Only those that have each word in id, IMEI, make, model or colour.")
    ] = "",
) -> None:
    """Show the registered vehicles in order of id, and when each was last heard.

    Example: aacn vehicles list --search "white ford" --json
    """
    from aacn_cli.commands.vehicles import listing, vehicle_registry
    from aacn_cli.running_stack import stack_settings

    settings = stack_settings(data, config)
    vehicles = listing.fetch_sorted(settings, search)
    if search and not (vehicles or as_json):
        print("No registered vehicle matches.")
    else:
        vehicle_registry.show(vehicles, as_json=as_json, statuses=listing.statuses_of(settings, vehicles))


@app.command()
def watch(
    device: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="A vehicle id or an IMEI. Without it, every device.")
    ] = None,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Show what devices send and what is made of it, live from every gateway, until Ctrl-C. It shows no position.

    Example: aacn vehicles watch van-7
    """
    import asyncio

    from aacn.runtime.signals import until_signalled
    from aacn_cli.commands.vehicles import watching
    from aacn_cli.running_stack import stack_settings

    asyncio.run(until_signalled(watching.watch(stack_settings(data, config), watching.View(device, as_json=as_json))))


@app.command()
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file, ending in .csv or .xlsx.")],
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file if it exists.")] = False,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Write the registry to a file that `import` reads back. An empty registry gives the header to start from.

    Example: aacn vehicles export fleet.xlsx
    """
    import json

    from aacn_cli.commands.vehicles import listing, vehicle_registry
    from aacn_cli.running_stack import stack_settings

    settings = stack_settings(data, config)
    vehicle_registry.check_target(file, overwrite=force)
    vehicles = listing.fetch_sorted(settings)
    vehicle_registry.save(vehicles, file, overwrite=force)
    count = len(vehicles)
    print(json.dumps({"file": str(file), "total": count}) if as_json else f"Vehicles written to {file}: {count:,}.")


@app.command()
def remove(
    vehicle_ids: Annotated[list[str], typer.Argument(metavar="VEHICLE_ID...", help="As the registry has them.")],
    dry_run: DryRun = False,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Forget vehicles. Their trackers are refused from then on.

    Example: aacn vehicles remove van-7 van-8
    """
    from aacn_cli.commands.vehicles import editing
    from aacn_cli.running_stack import stack_settings
    from vehicle_gateway.registry.edit import Edit

    editing.make(stack_settings(data, config), Edit().remove(vehicle_ids), dry_run=dry_run, as_json=as_json)
