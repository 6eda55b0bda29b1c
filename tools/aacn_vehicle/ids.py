"""Which bits of a 29-bit id say what a frame holds. The others carry a priority or an address, which a DBC cannot know.

A wrong match could be a false call, so bits are ignored only where the map or the DBC's protocol says so.
"""

from cantools.database.can import Message

from aacn_vehicle.dbc import Dbc

EXACT = 0x1FFF_FFFF
ANY_PRIORITY = 0x03FF_FFFF
GMLAN_PARAMETER = 0x03FF_E000
J1939_BROADCAST_GROUP = 0x03FF_FF00
J1939_ADDRESSED_GROUP = 0x03FF_0000


def mask_for(message: Message, dbc: Dbc, asked: int | None) -> int:
    """The widest that is allowed, and under which no other message of the DBC looks the same."""
    if not message.is_extended_frame:
        return EXACT
    wanted = _of_protocol(message, dbc.protocol_of(message)) if asked is None else asked
    others = [each.frame_id for each in dbc.database.messages if each.is_extended_frame and each is not message]
    masks = (wanted, wanted | ANY_PRIORITY)
    return next((mask for mask in masks if not any(alike(message.frame_id, other, mask) for other in others)), EXACT)


def mask_that_would_match(message: Message, frame_id: int) -> int | None:
    masks = [J1939_BROADCAST_GROUP, _j1939_group(message.frame_id)]
    if not message.frame_id & 0x1FFF:
        masks.insert(0, GMLAN_PARAMETER)
    return next((mask for mask in masks if alike(message.frame_id, frame_id, mask)), None)


def alike(one: int, other: int, mask: int) -> bool:
    return not (one ^ other) & mask


def _of_protocol(message: Message, protocol: str) -> int:
    if protocol == "GMLAN":
        return GMLAN_PARAMETER
    if protocol == "J1939":
        # What a proprietary group means is up to its sender.
        return ANY_PRIORITY if message.frame_id >> 16 & 0xFF in (0xEF, 0xFF) else _j1939_group(message.frame_id)
    return EXACT


def _j1939_group(frame_id: int) -> int:
    return J1939_BROADCAST_GROUP if frame_id >> 16 & 0xFF >= 0xF0 else J1939_ADDRESSED_GROUP
