"""Traces that arrive over MQTT while they are recorded."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aacn.runtime.service import Service
    from rf_monitor.lab import Lab


def start_live(service: "Service", lab: "Lab", folder: Path) -> None:
    # The broker's ACL needs this package's topics where numpy is not installed.
    from aacn.mqtt import Broker
    from rf_monitor.live.receiver import Receiver
    from rf_monitor.live.takes import Takes

    receiver = Receiver(Broker.from_settings(service.settings), lab, Takes(folder / "takes"))
    service.admin.needs["mqtt"] = receiver.client.ping
    service.keep_running(receiver.client.run)
    service.keep_running(receiver.run)
