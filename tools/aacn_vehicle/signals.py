"""From CAN frames to the signals of aacn.dbc, by way of the user's DBC and signal map."""

from collections import Counter
from functools import lru_cache
from pathlib import Path

import can
from cantools.database.can import Message

from aacn_vehicle import ids
from aacn_vehicle.bindings import Source, bind
from aacn_vehicle.bits import ShortFrameError, raw_value
from aacn_vehicle.damaged_files import notice
from aacn_vehicle.dbc import MAX_DBC_BYTES, OUR_DBC, load_dbc, read_dbc
from aacn_vehicle.signal_map import MAX_MAP_BYTES, Rule, read_map

__all__ = ["MAX_DBC_BYTES", "MAX_MAP_BYTES", "OUR_DBC", "UNAVAILABLE", "UNMAPPED", "Rule", "SignalDecoder", "load_dbc"]

UNMAPPED = "frames that hold no mapped signal"
UNAVAILABLE = "that are not available or out of range"
_REMEMBERED_IDS = 4096


class SignalDecoder:
    def __init__(self, dbc: Path | None = None, signal_map: Path | None = None) -> None:
        theirs = read_dbc(dbc or OUR_DBC)
        mapped = read_map(signal_map) if signal_map else None
        self.bindings = bind(mapped.rules if mapped else None, theirs, str(signal_map or dbc))
        self.passed_over: Counter[str] = Counter()
        """By cause. Causes name only what the map names, so there are few."""
        self.masked: dict[str, str] = {}
        """For each message that was found under a mask, a sentence that says so."""
        self._sources: dict[Message, set[Source]] = {}
        for binding in self.bindings:
            for source in (binding.source, *binding.valid_when):
                self._sources.setdefault(source.message, set()).add(source)
        asked = mapped.id_mask if mapped else None
        self._masks = {message: ids.mask_for(message, theirs, asked) for message in self._sources}
        for message, mask in self._masks.items():
            if asked and mask != asked and message.is_extended_frame:
                notice(f"{signal_map}: under id_mask, {message.name} is like another message, so it gets {mask:#010x}")
        self._described = {each.frame_id for each in theirs.database.messages if each.is_extended_frame}
        self._latest: dict[Source, float] = {}
        self._identify = lru_cache(_REMEMBERED_IDS)(self._look_up)

    def decode(self, frame: can.Message) -> dict[str, float | None]:
        """The signals in this frame, None where not available. Empty for a frame that is not ours or is broken."""
        if frame.is_error_frame or frame.is_remote_frame:
            self.passed_over["error frames" if frame.is_error_frame else UNMAPPED] += 1
            return {}
        messages, cause = self._identify(frame.arbitration_id, frame.is_extended_id)
        if not messages:
            self.passed_over[cause] += 1
            return {}
        raws = self._read(messages, bytes(frame.data))
        self._latest |= raws
        values: dict[str, float | None] = {}
        for binding in self.bindings:
            if (raw := raws.get(binding.source)) is None:
                continue
            objector = binding.objector(self._latest)
            values[binding.ours.name] = None if objector else binding.convert(raw)
            if objector:
                self.passed_over[f"values of {binding.ours.name} that {objector} does not call valid"] += 1
            elif values[binding.ours.name] is None:
                self.passed_over[f"values of {binding.ours.name} {UNAVAILABLE}"] += 1
        return values

    def _read(self, messages: list[Message], data: bytes) -> dict[Source, float]:
        raws = {}
        for source in (source for message in messages for source in self._sources[message]):
            try:
                if (raw := raw_value(source.message, source.signal, data)) is not None:
                    raws[source] = raw
            except ShortFrameError:
                self.passed_over[f"frames too short for {source}"] += 1
        return raws

    def _look_up(self, frame_id: int, extended: bool) -> tuple[list[Message], str]:
        """The mapped messages with this id, or why there are none."""
        masks = {message: mask for message, mask in self._masks.items() if message.is_extended_frame == extended}
        if found := [message for message, mask in masks.items() if ids.alike(message.frame_id, frame_id, mask)]:
            for message in (each for each in found if each.frame_id != frame_id):
                said = f"id {frame_id:08X} is read as {message.name}, under the mask 0x{masks[message]:08X}"
                self.masked.setdefault(message.name, said)
            return found, ""
        if extended and frame_id not in self._described:
            for message in masks:
                if mask := ids.mask_that_would_match(message, frame_id):
                    return [], f"frames that would match {message.name} with id_mask = 0x{mask:08X} in the map"
        return [], UNMAPPED
