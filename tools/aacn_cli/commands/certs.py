"""aacn certs"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from aacn_cli import options
from aacn_cli.terminal import printable

app = typer.Typer(
    help="Make the deployed stack's secrets; let vehicles in and shut them out.\n\nExample: aacn certs init",
    no_args_is_help=True,
)

Folder = Annotated[
    Path | None,
    typer.Option("--dir", metavar="DIR", help="The secrets. Default: deploy/secrets if it exists, else ./secrets."),
]
VehicleId = Annotated[str, typer.Argument(metavar="VEHICLE_ID", help="Up to 64 of A-Z, a-z, 0-9, '.', '_' and '-'.")]

RELOAD = "Send Mosquitto SIGHUP (or restart it)"


@app.command()
def init(
    hosts: Annotated[
        list[str] | None,
        typer.Option(
            "--host",
            metavar="NAME_OR_IP",
            help="Where vehicles reach the broker. Repeat it for each; together they replace those given before.",
        ),
    ] = None,
    simulator: Annotated[
        bool, typer.Option("--simulator", help="Also issue the simulator's certificate, which can forge any call.")
    ] = False,
    directory: Folder = None,
    as_json: options.Json = False,
    three_machines: Annotated[
        bool, typer.Option("--three-machines", help="Also replace older certificates that name no machine.")
    ] = False,
) -> None:
    """Make the CAs, certificates and passwords that are missing, and keep the rest.

    Example: aacn certs init --host mqtt.example.org
    """
    from aacn_cli.certs.authority import hosts_of
    from aacn_cli.certs.folder import open_folder, read_certificate
    from aacn_cli.certs.names import SIMULATOR
    from aacn_cli.certs.stack import initialise

    with open_folder(_chosen(directory), create=True) as folder:
        initialise(folder, hosts or (), simulator=simulator, three_machines=three_machines)
        hosts = hosts_of(read_certificate(folder.broker / "cert.pem"))
    written = [str(path.relative_to(folder.path)) for path in folder.changed]
    lines = [
        f"Files written to {folder.path}: {len(written)}." if written else f"{folder.path} is up to date.",
        f"The broker answers to {', '.join(hosts)}. Vehicles trust {folder.trust}.",
    ]
    if written and folder.trust not in folder.changed:
        lines.append("If the stack is running, restart it.")
    if simulator := (folder.services / SIMULATOR).exists():
        lines.append(
            f"{folder.services / SIMULATOR} can forge a call from any vehicle. "
            "Before going live, delete it and run this again without --simulator."
        )
    _say({"dir": str(folder.path), "hosts": hosts, "simulator": simulator, "written": written}, lines, as_json)


@app.command()
def issue(vehicle_id: VehicleId, directory: Folder = None, as_json: options.Json = False) -> None:
    """Give a vehicle a certificate, for port 8883. Run `aacn certs init` first.

    Example: aacn certs issue car-17
    """
    from aacn_cli.certs.folder import open_folder
    from aacn_cli.certs.vehicles import issue_certificate

    with open_folder(_chosen(directory)) as folder:
        home = issue_certificate(folder, vehicle_id)
    lines = [f"Move cert.pem, key.pem and ca.pem from {home} to the device. It connects to port 8883."]
    if reload := folder.broker / "acl" in folder.changed:
        lines.append(f"{RELOAD}: until then it ignores this vehicle.")
    files = {name: str(home / f"{name}.pem") for name in ("cert", "key", "ca")}
    _say({"vehicle_id": vehicle_id, **files, "reload": reload}, lines, as_json)


@app.command()
def password(vehicle_id: VehicleId, directory: Folder = None, as_json: options.Json = False) -> None:
    """Give a vehicle that cannot hold a certificate a password, for port 8884. It replaces any earlier one.

    Example: aacn certs password tracker-4
    """
    from aacn_cli.certs.folder import open_folder
    from aacn_cli.certs.vehicles import set_password

    with open_folder(_chosen(directory)) as folder:
        secret = set_password(folder, vehicle_id)
    lines = [
        f"User name  {vehicle_id}",
        f"Password   {secret}",
        f"Only its hash is kept. The vehicle connects to port 8884 and trusts {folder.trust}.",
        f"{RELOAD} to put it in force.",
    ]
    _say({"vehicle_id": vehicle_id, "password": secret, "ca": str(folder.trust), "reload": True}, lines, as_json)


@app.command()
def revoke(vehicle_id: VehicleId, directory: Folder = None, as_json: options.Json = False) -> None:
    """Withdraw a vehicle's certificate and password.

    Example: aacn certs revoke car-17
    """
    from aacn_cli.certs import vehicles
    from aacn_cli.certs.folder import open_folder

    with open_folder(_chosen(directory)) as folder:
        vehicles.revoke(folder, vehicle_id)
    lines = [
        f"Revoked {vehicle_id}. {RELOAD} to put it in force.",
        "That refuses new connections, drops one made with the password, and silences one made with the certificate.",
        "To drop that one too, restart Mosquitto; do so if you give this id a new certificate or password.",
    ]
    _say({"vehicle_id": vehicle_id, "revoked": True, "reload": True}, lines, as_json)


@app.command("list")
def list_holders(directory: Folder = None, as_json: options.Json = False) -> None:
    """Show who has a certificate or a password, and who was revoked.

    Example: aacn certs list --json
    """
    from aacn_cli.certs.folder import open_folder
    from aacn_cli.certs.listing import holders

    with open_folder(_chosen(directory)) as folder:
        found = holders(folder)
    width = max(len(each.name) for each in found)
    lines = []
    for each in found:
        holds = [f"certificate until {each.certificate_expires}"] if each.certificate_expires else []
        holds += ["password"] if each.password else []
        lines.append(f"{each.name:{width}}  {each.kind:7}  {'revoked' if each.revoked else ', '.join(holds)}")
    for each, line in zip(found, lines, strict=True):
        _say(asdict(each), [line], as_json)


def _chosen(directory: Path | None) -> Path:
    deployed = Path("deploy/secrets")
    return directory or (deployed if deployed.is_dir() else Path("secrets"))


def _say(document: object, lines: list[str], as_json: bool) -> None:
    print(json.dumps(document) if as_json else "\n".join(map(printable, lines)))
