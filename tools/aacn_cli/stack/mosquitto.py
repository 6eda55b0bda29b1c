"""The system's Mosquitto in place of amqtt: tuned as in the deployed stack, but anonymous and on loopback."""

import os
import shutil
from pathlib import Path

from aacn.errors import InputError
from aacn_cli.stack.brokers import MQTT_PORT
from aacn_cli.stack.child import Program
from aacn_cli.stack.ports import Ports
from aacn_cli.stack.recovery import recovering

# A copy of deploy/mosquitto/conf.d/tuning.conf, since a wheel is built without deploy/.
TUNING = Path(__file__).with_name("mosquitto_tuning.conf")
# Packages put it where only root's PATH looks.
SYSTEM_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto") or shutil.which("mosquitto", path=os.pathsep.join(SYSTEM_FOLDERS))


def mosquitto(ports: Ports, folder: Path) -> tuple[Program, str]:
    """`folder`, which is made if need be, gets the configuration and the broker's snapshot."""
    binary = find_mosquitto()
    if binary is None:
        raise InputError("Mosquitto is not installed: install it (apt install mosquitto), or leave out --mqtt")
    folder = folder.resolve()
    if not str(folder).isprintable():
        raise InputError(f"Mosquitto's configuration cannot name the folder {str(folder)!r}: choose a plainer name")
    address = ports.reserve("MQTT", MQTT_PORT)
    lines = [
        TUNING.read_text(),
        f"persistence_location {folder}/",
        # Only heeded by root, who would otherwise become a user that cannot enter the folder.
        "user root",
        f"listener {address.port} {address.host}",
        "allow_anonymous true",
    ]
    configuration = folder / "mosquitto.conf"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        configuration.write_text("\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    command = recovering("snapshot", folder, [str(Path(binary).absolute()), "-c", str(configuration)])
    return Program("mqtt", command), f"mqtt://{address}"
