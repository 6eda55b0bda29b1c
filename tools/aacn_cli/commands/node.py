"""aacn node"""

from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError

MAX_PASSWORD_BYTES = 512


def node(
    address: Annotated[
        str,
        typer.Argument(
            metavar="ADDRESS",
            envvar="AACN_NODE",
            help="This machine's fixed IP address. For other ports than 6379 and 26379: IP:VALKEY_PORT:SENTINEL_PORT.",
        ),
    ],
    peers: Annotated[
        str,
        typer.Option(metavar="A,B", envvar="AACN_NODE_PEERS", help="The other two machines, in the same form."),
    ],
    data: Annotated[
        Path, typer.Option(metavar="DIR", envvar="AACN_NODE_DATA", help="The node's folder. It may be a lone Redis's.")
    ] = Path(".aacn-node"),
    password_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", envvar="AACN_REDIS_PASSWORD_FILE", help="The password of all six servers."),
    ] = None,
    memory_mb: Annotated[
        int, typer.Option(metavar="N", min=16, max=1024 * 1024, help="When this full, the store refuses calls.")
    ] = 1024,
    retention_days: Annotated[
        float,
        typer.Option(
            metavar="N", envvar="AACN_RETENTION_DAYS", min=0, max=3650, help="How long copies of damaged files stay."
        ),
    ] = 30,
    check: Annotated[
        bool, typer.Option("--check", help="Start nothing. Succeed if the running node is primary or has caught up.")
    ] = False,
) -> None:
    """Run one of three machines' Valkey and Sentinel until SIGTERM.

    The first start needs all three. If one has data, it becomes the primary. After that a node asks the Sentinels
    who is primary before it starts, and one that has lost its data never leads. To make a waiting or stopped node
    primary by hand, when the others are lost for good, create the file DIR/take-over.

    The services find the store at redis+sentinel://IP:26379,IP:26379,IP:26379/aacn.

    Example: aacn node 10.0.0.1 --peers 10.0.0.2,10.0.0.3 --data /var/lib/aacn --password-file /etc/aacn/password
    """
    import ipaddress

    from aacn_cli.stack.node import health, running
    from aacn_cli.stack.node.configuration import Node
    from aacn_cli.stack.node.member import Member

    own, others = Member.parse(address), tuple(Member.parse(each.strip()) for each in peers.split(","))
    if len(others) != 2 or len({server for each in (own, *others) for server in (each.valkey, each.sentinel)}) != 6:
        raise InputError("--peers takes the two other machines, and no address with its port may stand twice")
    this = Node(own, others, data.absolute(), _password(password_file) if password_file else None, memory_mb)
    if check:
        print(health.check(this))
        return
    if not (this.password or ipaddress.ip_address(own.host).is_loopback):
        running.say(f"without --password-file, whoever reaches {own.host} can read and delete every call")
    running.run(this, retention_days)


def _password(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            written = stream.read(MAX_PASSWORD_BYTES + 1)
        password = written.decode().strip()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        password = ""
    if not password or len(written) > MAX_PASSWORD_BYTES:
        raise InputError(f"{file} must hold a password, as UTF-8 text of up to {MAX_PASSWORD_BYTES} bytes")
    return password
