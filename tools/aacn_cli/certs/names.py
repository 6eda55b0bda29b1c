"""Who can have a certificate, and which names are safe in a path, a topic, an ACL and a password file alike."""

import ipaddress
import re

from cryptography import x509

from aacn.errors import InputError

BROKER = "mosquitto"
_ON_EACH_MACHINE = ("", "-2", "-3")
GATEWAYS = tuple(f"vehicle_gateway{suffix}" for suffix in _ON_EACH_MACHINE)
VOICE_EXCHANGES = tuple(f"voice_exchange{suffix}" for suffix in _ON_EACH_MACHINE)
OFF_THE_BROKER = (
    *(f"{service}{suffix}" for service in ("scorer", "tsp_operator", "psap_bridge") for suffix in _ON_EACH_MACHINE),
    *VOICE_EXCHANGES,
)
RF_MONITOR = "rf_monitor"
CANARY = "canary"
SIMULATOR = "simulator"
SERVICES = (*GATEWAYS, *OFF_THE_BROKER, RF_MONITOR, CANARY, SIMULATOR)

# A certificate's common name holds 64 characters.
_VEHICLE_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_RESERVED = re.compile(rf"({'|'.join([BROKER, *SERVICES])})(-\d+)?", re.IGNORECASE)
_HOST_NAME = re.compile(r"(?=.{1,253}$)([a-z0-9_-]{1,63}\.)*(?!\d+$)[a-z0-9_-]{1,63}")


def known_as(name: str) -> list[str]:
    """The host names of an identity: its kind's, which leads to any replica, and its own machine's."""
    if name == BROKER:  # the three share one folder, for its passwords and revocations
        return [BROKER, *(f"{BROKER}-{machine}" for machine in (1, 2, 3))]
    if name in (*GATEWAYS, *OFF_THE_BROKER):
        kind, _, machine = name.partition("-")
        return [kind, f"{kind}-{machine or 1}"]
    return [name]


def check_vehicle_id(text: str) -> None:
    if not _VEHICLE_ID.fullmatch(text):
        raise InputError(
            f"{text[:80]!r} cannot be a vehicle id: use 1 to 64 of A-Z, a-z, 0-9, '.', '_' and '-', "
            "starting with a letter or digit"
        )
    if _RESERVED.fullmatch(text):
        raise InputError(f"{text!r} cannot be a vehicle id: it is a service's name")


def host_name(text: str) -> x509.DNSName | x509.IPAddress:
    try:
        return x509.IPAddress(ipaddress.ip_address(text))
    except ValueError:
        if not _HOST_NAME.fullmatch(text.lower()):
            raise InputError(
                f"--host {text[:80]!r}: give a DNS name or an IP address, without scheme or port"
            ) from None
        return x509.DNSName(text.lower())
