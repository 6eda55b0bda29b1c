"""Tying each rule of a signal map to the signals that it names in the DBC."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from cantools.database.can import Message, Signal

from aacn.errors import InputError
from aacn_vehicle.damaged_files import notice
from aacn_vehicle.dbc import OUR_DBC, Dbc, load_dbc
from aacn_vehicle.evidence import TRIGGER_SIGNALS
from aacn_vehicle.signal_map import Rule, label_of


@dataclass(frozen=True)
class Source:
    message: Message
    signal: Signal

    def __str__(self) -> str:
        return f"{self.message.name}.{self.signal.name}"


@dataclass(frozen=True)
class Binding:
    ours: Signal
    rule: Rule
    source: Source
    valid_when: dict[Source, set[str]]
    is_j1939: bool

    def objector(self, latest: dict[Source, float]) -> Source | None:
        """A validity signal that says no, or has not been heard yet."""
        for source, allowed in self.valid_when.items():
            if (raw := latest.get(source)) is None or not {str(raw), label_of(raw, source.signal)} & allowed:
                return source
        return None

    def convert(self, raw: float) -> float | None:
        theirs = self.source.signal
        if self.is_j1939 and self.rule.values is None and _is_j1939_indicator(raw, theirs):
            return None
        return self.rule.convert(raw, theirs, self.ours)


def bind(rules: dict[str, Rule] | None, dbc: Dbc, file: str) -> list[Binding]:
    """Without rules, signals that bear our names stand for ours."""
    ours = {signal.name: signal for message in load_dbc(OUR_DBC).messages for signal in message.signals}
    theirs: dict[str, list[Source]] = defaultdict(list)
    for message in dbc.database.messages:
        for source in (Source(message, signal) for signal in message.signals):
            theirs[source.signal.name].append(source)
            theirs[str(source)].append(source)
    if rules is None:
        rules = {name: Rule(signal=name) for name in ours if name in theirs}
    bindings = []
    for name, rule in rules.items():
        place = f"{file}: [{name}]"
        if name not in ours:
            raise InputError(f"{place} is none of our signals, which are {', '.join(ours)}")
        source = _find(rule.signal, theirs[rule.signal], rule.values or (), place)
        protocol = dbc.protocol_of(source.message)
        valid_when = _gmlan_validity(name, source, place) if rule.valid_when is None and protocol == "GMLAN" else {}
        for other, values in (rule.valid_when or {}).items():
            allowed = {str(value) for value in (values if isinstance(values, list) else [values])}
            if not allowed:
                raise InputError(f"{place}: valid_when gives {other!r} no value")
            candidates = theirs[f"{source.message.name}.{other}"] or theirs[other]
            valid_when[_find(other, candidates, allowed, place)] = allowed
        is_j1939 = protocol == "J1939" and source.message.is_extended_frame
        bindings.append(Binding(ours[name], rule, source, valid_when, is_j1939))
    if not TRIGGER_SIGNALS & rules.keys():
        raise InputError(f"{file}: nothing could make a call: map an airbag, delta-V or the button")
    return bindings


def _find(name: str, candidates: list[Source], values: Iterable[str], place: str) -> Source:
    if not candidates:
        raise InputError(f"{place}: the DBC has no signal {name!r}")
    if len(candidates) > 1:
        raise InputError(f"{place}: several messages have {name!r}; write MESSAGE.{name}")
    labels = {str(label) for label in (candidates[0].signal.choices or {}).values()}
    for key in values:
        if key not in labels and not key.removeprefix("-").isdecimal():
            raise InputError(f"{place}: {key!r} is neither a raw value nor one of {sorted(labels)}")
    return candidates[0]


def _gmlan_validity(name: str, source: Source, place: str) -> dict[Source, set[str]]:
    """GM names a validity bit after its signal, with a V, and sets it when the value is not to be used."""
    for signal in source.message.signals:
        if signal.name == f"{source.signal.name}V" and signal.length == 1:
            if name not in TRIGGER_SIGNALS:
                return {Source(source.message, signal): {"0"}}
            # Only the map may hold back a call.
            notice(f"{place}: its validity bit is not heeded; to heed it, add valid_when = {{ {signal.name} = 0 }}")
    return {}


def _is_j1939_indicator(raw: float, signal: Signal) -> bool:
    """J1939 keeps the values whose highest byte is over 250 for "error" and "not available"."""
    if signal.length not in (8, 16, 32) or signal.is_signed or signal.is_float:
        return False
    in_stated_range = signal.maximum is not None and raw * signal.scale + signal.offset <= signal.maximum
    return int(raw) >> signal.length - 8 > 250 and not in_stated_range
