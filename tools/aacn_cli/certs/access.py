"""Mosquitto's ACL and password hashes. No I/O."""

import base64
import hashlib
import secrets
from collections.abc import Iterable

from aacn.mqtt.wire import BROKER_DROPS_TOPIC, PREFIX, VehicleTopic
from aacn_cli.certs.names import GATEWAYS, OFF_THE_BROKER, RF_MONITOR, SIMULATOR
from rf_monitor.live.topics import receipt_topic, trace_topic

UP = ("crash", "direct", "msd", "teltonika")
DOWN = ("receipt",)
# Mosquitto's own figure. It hashes in its only thread, and a random password of 192 bits needs no stretching.
PBKDF2_ROUNDS = 101


def acl(*, revoked: Iterable[str], simulator: bool, labs: Iterable[str] = ()) -> str:
    # A pattern applies to every user, which is all that the canary needs. Other services must be denied it.
    sections = [
        ["# Written by `aacn certs`, which will overwrite any change."],
        [*_rules("pattern write", "%u", UP), *_rules("pattern read", "%u", DOWN)],
    ]
    for gateway in GATEWAYS:
        rights = [*_rules("topic read", "+", UP), *_rules("topic write", "+", DOWN), f"topic read {BROKER_DROPS_TOPIC}"]
        sections.append([f"user {gateway}", *_rules("topic deny", gateway, UP), *rights])
    no_vehicle = f"topic deny {PREFIX}#"
    sections.append(
        [f"user {RF_MONITOR}", no_vehicle, f"topic read {trace_topic('+')}", f"topic write {receipt_topic('+')}"]
    )
    # By name and not by pattern, or any vehicle could send a crash test's trace.
    sections += [
        [f"user {lab}", no_vehicle, f"topic write {trace_topic(lab)}", f"topic read {receipt_topic(lab)}"]
        for lab in sorted(labs)
    ]
    if simulator:
        sections.append([f"user {SIMULATOR}", *_rules("topic write", "+", UP), *_rules("topic read", "+", DOWN)])
    # The revocation list is read only in a handshake. This silences a connection that is already open.
    denied = [*OFF_THE_BROKER, *([] if simulator else [SIMULATOR]), *sorted(revoked)]
    sections += [[f"user {name}", "topic deny #"] for name in denied]
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def new_password() -> str:
    """In hex, which needs no quoting in a URL, a shell or a modem's command."""
    return secrets.token_hex(24)


def password_hash(password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, PBKDF2_ROUNDS)
    return f"$7${PBKDF2_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def _rules(verb: str, vehicle_id: str, kinds: Iterable[str]) -> list[str]:
    return [f"{verb} {VehicleTopic(vehicle_id, kind, json)}" for kind in kinds for json in (False, True)]
