"""Frames and candump logs in the unit's own DBC."""

import can

from aacn_vehicle.signals import OUR_DBC, load_dbc

DBC = load_dbc(OUR_DBC)
FRONTAL = {"EventCounter": 1, "DeltaVLongitudinal": -70, "DeltaVLateral": 0, "AirbagDeployed": 1, "Rollover": 0}


def frame(name, **signals):
    message = DBC.get_message_by_name(name)
    data = message.encode({signal.name: "NotAvailable" for signal in message.signals} | signals)
    return can.Message(arbitration_id=message.frame_id, is_extended_id=False, data=data)


def write_log(path, start_s, frames):
    with can.Logger(path) as log:
        for index, each in enumerate(frames):
            each.timestamp = start_s + index / 10
            log.on_message_received(each)
    return path
