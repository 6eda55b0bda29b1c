"""The system's Mosquitto in place of amqtt: tuned as in the deployed stack, but anonymous and on loopback."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn_cli.stack.brokers import MQTT_PORT, amqtt
from aacn_cli.stack.child import Program
from aacn_cli.stack.ports import Ports
from aacn_cli.stack.recovery import recovering

# A copy of deploy/mosquitto/conf.d/tuning.conf, since a wheel is built without deploy/.
TUNING = Path(__file__).with_name("mosquitto_tuning.conf")
# Packages put it where only root's PATH looks.
SYSTEM_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")
# amqtt keeps no message on disk, and hangs up on nobody for a retained message or a long one.
_UNLIKE_AMQTT = ("persistence ", "autosave_interval ", "retain_available ", "max_packet_size ")
TRIAL_S = 5


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto") or shutil.which("mosquitto", path=os.pathsep.join(SYSTEM_FOLDERS))


def mosquitto(ports: Ports, folder: Path) -> tuple[Program, str]:
    """`folder`, which is made if need be, gets the configuration and the broker's snapshot."""
    folder = folder.resolve()
    address = ports.reserve("MQTT", MQTT_PORT)
    command = _configure(folder, address, [*TUNING.read_text().splitlines(), f"persistence_location {folder}/"])
    return Program("mqtt", recovering("snapshot", folder, command)), f"mqtt://{address}"


def fastest_broker(ports: Ports, folder: Path) -> tuple[Program, str]:
    """Mosquitto if one runs here, and otherwise amqtt. Nobody chose Mosquitto, so it is set to act like amqtt."""
    folder = folder.resolve()
    lines = [line for line in TUNING.read_text().splitlines() if not line.startswith(_UNLIKE_AMQTT)]
    try:
        with closing(Ports(free=True)) as trial_ports:
            trial = _configure(folder, address := trial_ports.reserve("a trial of Mosquitto"), lines)
            trial_ports.hand_over()
            works = _listens(trial, address)
    except (InputError, OSError):
        works = False
    if not works:
        return amqtt(ports)
    address = ports.reserve("MQTT", MQTT_PORT)
    return Program("mqtt", _configure(folder, address, lines)), f"mqtt://{address}"


def _configure(folder: Path, address: Address, lines: list[str]) -> list[str]:
    """Write the configuration, and return the command."""
    binary = find_mosquitto()
    if binary is None:
        raise InputError("Mosquitto is not installed: install it (apt install mosquitto), or leave out --mqtt")
    if not str(folder).isprintable():
        raise InputError(f"Mosquitto's configuration cannot name the folder {str(folder)!r}: choose a plainer name")
    # "user" is only heeded by root, who would otherwise become a user that cannot enter the folder.
    lines = [*lines, "user root", f"listener {address.port} {address.host}", "allow_anonymous true"]
    configuration = folder / "mosquitto.conf"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        configuration.write_text("\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    return [str(Path(binary).absolute()), "-c", str(configuration)]


def _listens(command: list[str], address: Address) -> bool:
    """One that is too old does not, nor one that AppArmor keeps from reading a file outside /etc."""
    deadline = time.monotonic() + TRIAL_S
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as trial:
        try:
            while trial.poll() is None and time.monotonic() < deadline:
                with suppress(OSError), socket.create_connection((address.host, address.port), TRIAL_S):
                    return True
                time.sleep(0.005)
        finally:
            trial.kill()
    return False
