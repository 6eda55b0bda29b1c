"""The signal map: a TOML file that says which signals of the user's DBC stand for ours."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from cantools.database.can import Signal
from pydantic import BaseModel, ConfigDict, ValidationError

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn_vehicle.ids import EXACT

MAX_MAP_BYTES = 1 << 20
_NOT_AVAILABLE = {"notavailable", "sna"}


class Rule(BaseModel):
    """One table of a signal map. Ours is theirs times `scale` plus `offset`, or else what `values` says."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    signal: str
    scale: float = 1
    offset: float = 0
    values: dict[str, float] | None = None
    unavailable: list[int] = []
    valid_when: dict[str, int | str | list[int | str]] | None = None
    """Other signals of theirs, each with the raw values or their names under which this one counts."""

    def convert(self, raw: float, theirs: Signal, ours: Signal) -> float | None:
        label = label_of(raw, theirs)
        if self.values is not None:
            value = self.values.get(str(raw), self.values.get(label))
        elif raw in self.unavailable or "".join(filter(str.isalpha, label.lower())) in _NOT_AVAILABLE:
            value = None
        else:
            value = round((raw * theirs.scale + theirs.offset) * self.scale + self.offset, 7)
        # Out of range is unknown: a flag's "fault" code must not read as a deployment.
        return value if value is not None and (ours.minimum or 0) <= value <= (ours.maximum or 0) else None


@dataclass(frozen=True)
class SignalMap:
    rules: dict[str, Rule]
    id_mask: int | None = None


def label_of(raw: float, signal: Signal) -> str:
    return str(signal.choices.get(int(raw), "")) if signal.choices and raw % 1 == 0 else ""


def read_map(path: Path) -> SignalMap:
    try:
        tables = tomllib.loads(read_text(path, max_bytes=MAX_MAP_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    id_mask = tables.pop("id_mask", None)
    if id_mask is not None and not (type(id_mask) is int and 0 < id_mask <= EXACT):
        raise InputError(f"{path}: id_mask must be a number of up to 29 bits, without quotes, such as 0x03FFE000")
    rules = {}
    for name, table in tables.items():
        try:
            rules[name] = Rule.model_validate({"signal": table} if isinstance(table, str) else table)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{path}: [{name}] {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    return SignalMap(rules, id_mask)
