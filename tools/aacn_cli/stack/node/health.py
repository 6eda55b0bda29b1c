"""Whether a running node does its part."""

from aacn.errors import UnavailableError
from aacn_cli.stack.node.configuration import Node
from aacn_cli.stack.node.survey import Server


def check(node: Node) -> str:
    """What the node is, if it leads or could."""
    watched, info = Server(node.own.sentinel, node.password).watched(), Server(node.own.valkey, node.password).info()
    if not (watched and info):
        raise UnavailableError(f"{node.own.valkey} is not running, or waits to learn who is primary: see its log")
    if info["role"] == "master" and watched[0].primary == node.own.valkey:
        return f"{node.own.valkey} is the primary; replicas: {info['connected_slaves']}"
    if info.get("master_link_status") == "up" and info["slave_priority"]:
        return f"{node.own.valkey} is a replica of {watched[0].primary}, and has caught up"
    raise UnavailableError(f"{node.own.valkey} has not caught up with the primary, {watched[0].primary}")
