"""From CAN frames to the signals of aacn.dbc, by way of the user's DBC and signal map."""

import tomllib
from collections import defaultdict
from pathlib import Path

import can
import cantools
from cantools.database.can import Database, Message, Signal
from pydantic import BaseModel, ConfigDict, ValidationError

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn_vehicle.evidence import AIRBAG_SIGNALS, DELTA_V_SIGNALS

OUR_DBC = Path(__file__).with_name("aacn.dbc")
MAX_DBC_BYTES = 16 << 20
MAX_MAP_BYTES = 1 << 20
_CAN_CALL = AIRBAG_SIGNALS | DELTA_V_SIGNALS | {"PretensionerFired", "SosButton"}
_NOT_AVAILABLE = {"notavailable", "sna"}


class Rule(BaseModel):
    """One table of a signal map. Ours is theirs times `scale` plus `offset`, or else what `values` says."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    signal: str
    scale: float = 1
    offset: float = 0
    values: dict[str, float] | None = None
    unavailable: list[int] = []

    def convert(self, raw: float, theirs: Signal, ours: Signal) -> float | None:
        label = str(theirs.choices.get(int(raw), "")) if theirs.choices and raw % 1 == 0 else ""
        if self.values is not None:
            value = self.values.get(str(raw), self.values.get(label))
        elif raw in self.unavailable or "".join(filter(str.isalpha, label.lower())) in _NOT_AVAILABLE:
            value = None
        else:
            value = round((raw * theirs.scale + theirs.offset) * self.scale + self.offset, 7)
        # Out of range is unknown: a flag's "fault" code must not read as a deployment.
        return value if value is not None and (ours.minimum or 0) <= value <= (ours.maximum or 0) else None


class SignalDecoder:
    def __init__(self, dbc: Path | None = None, signal_map: Path | None = None) -> None:
        ours = {signal.name: signal for message in load_dbc(OUR_DBC).messages for signal in message.signals}
        theirs: dict[str, list[tuple[Message, Signal]]] = defaultdict(list)
        for message in load_dbc(dbc or OUR_DBC).messages:
            for signal in message.signals:
                theirs[signal.name].append((message, signal))
                theirs[f"{message.name}.{signal.name}"].append((message, signal))
        rules = _read_map(signal_map) if signal_map else {name: Rule(signal=name) for name in ours if name in theirs}
        self._frames: dict[tuple[int, bool], tuple[Message, list[tuple[Rule, Signal, Signal]]]] = {}
        for name, rule in rules.items():
            place = f"{signal_map or dbc}: [{name}]"
            if name not in ours:
                raise InputError(f"{place} is none of our signals, which are {', '.join(ours)}")
            message, signal = _find(rule, theirs[rule.signal], place)
            key = (message.frame_id, message.is_extended_frame)
            self._frames.setdefault(key, (message, []))[1].append((rule, signal, ours[name]))
        if not _CAN_CALL & rules.keys():
            raise InputError(f"{signal_map or dbc}: nothing could make a call: map an airbag, delta-V or the button")

    def decode(self, frame: can.Message) -> dict[str, float | None]:
        """The signals in this frame, None where not available. Empty for a frame that is not ours or is broken."""
        known = self._frames.get((frame.arbitration_id, frame.is_extended_id))
        if not known or frame.is_error_frame or frame.is_remote_frame:
            return {}
        message, rules = known
        try:
            raw = message.decode_simple(bytes(frame.data), decode_choices=False, scaling=False, allow_truncated=True)
        except cantools.database.DecodeError:
            return {}
        return {
            ours.name: rule.convert(value, theirs, ours)
            for rule, theirs, ours in rules
            if isinstance(value := raw.get(theirs.name), int | float)
        }


def load_dbc(path: Path) -> Database:
    try:
        text = read_text(path, max_bytes=MAX_DBC_BYTES)
    except InputError:
        if not path.is_file() or path.stat().st_size > MAX_DBC_BYTES:
            raise
        # Vector's tools write a code page. Only comments and units hang on which.
        text = path.read_text("cp1252", "replace")
    database = Database(strict=False)
    try:
        database.add_dbc_string(text)
    except Exception as error:  # cantools lets its parser's errors through as they are.
        raise InputError(f"{path}: this is no DBC: {str(error)[:200]!r}") from None
    return database


def _read_map(path: Path) -> dict[str, Rule]:
    try:
        tables = tomllib.loads(read_text(path, max_bytes=MAX_MAP_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    rules = {}
    for name, table in tables.items():
        try:
            rules[name] = Rule.model_validate({"signal": table} if isinstance(table, str) else table)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{path}: [{name}] {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    return rules


def _find(rule: Rule, candidates: list[tuple[Message, Signal]], place: str) -> tuple[Message, Signal]:
    if not candidates:
        raise InputError(f"{place}: the DBC has no signal {rule.signal!r}")
    if len(candidates) > 1:
        raise InputError(f"{place}: several messages have {rule.signal!r}; write MESSAGE.{rule.signal}")
    labels = {str(label) for label in (candidates[0][1].choices or {}).values()}
    for key in rule.values or ():
        if key not in labels and not key.removeprefix("-").isdecimal():
            raise InputError(f"{place}: {key!r} is neither a raw value nor one of {sorted(labels)}")
    return candidates[0]
