"""The PSAP directory as a GeoJSON file. docs/reference/psap.md describes it."""

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, ValidationError

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn.tables.roles import account
from psap_bridge.psap import Contact, Psap
from psap_bridge.routing import nena
from psap_bridge.routing.areas import Area, Areas
from psap_bridge.routing.contacts import checked, describe
from psap_bridge.routing.directory import Directory
from psap_bridge.routing.geometry import check_crs, read_area

MAX_FILE_BYTES = 256 * 2**20
MAX_FEATURES = 50_000
MAX_POSITIONS = 10_000_000
_EXAMPLE = 'a property such as "channels": ["sip:psap@HOST"]'


def _as_channels(value: Any) -> Any:
    """A GIS table holds no lists, so channels may also be URLs separated by commas, or a list's JSON."""
    if isinstance(value, str):
        value = (
            json.loads(value) if value.lstrip().startswith("[") else [each for each in value.split(",") if each.strip()]
        )
    return [{"url": each} if isinstance(each, str) else each for each in value] if isinstance(value, list) else value


class _Channel(BaseModel):
    model_config = ConfigDict(
        extra="forbid", str_strip_whitespace=True, coerce_numbers_to_str=True, str_max_length=2000
    )

    url: str
    format: Literal["json", "veds"] = "json"
    veds_version: Literal["3.1", "1.0"] = "3.1"
    secret_file: str | None = None
    username: str | None = None
    proxy: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    data: bool = True
    confirm: Literal["key", "audio"] = "key"


class _Properties(BaseModel):
    model_config = ConfigDict(str_strip_whitespace=True, coerce_numbers_to_str=True, str_max_length=200)

    id: str = ""
    name: str = ""
    channels: Annotated[list[_Channel], BeforeValidator(_as_channels), Field(max_length=10)] = []
    alternate: str | None = None
    priority: FiniteFloat = 0
    default: bool = False
    accepts_tests: bool = False
    tests_only: bool = False
    turn_s: float | None = Field(default=None, ge=1, le=180)


def _misspellings(keys: set[str]) -> list[str]:
    """A GIS table has columns of its own, so only near misses of ours are of note. Too many resemble id and name."""
    ours = _Properties.model_fields.keys()
    return [
        f"the property {key[:80]!r} is ignored: is {meant!r} meant?"
        for key in sorted(keys - ours)
        for meant in get_close_matches(key, ours - {"id", "name"}, n=1, cutoff=0.8)
    ]


@dataclass
class DirectoryFile:
    directory: Directory
    areas: Areas
    warnings: list[str] = field(default_factory=list)
    account: str = ""
    """Which properties were used and which not. Empty where all were, and under their own names."""


def read_directory(path: Path) -> DirectoryFile:
    reader = _Reader(path.parent)
    try:
        document = _parsed(read_text(path, max_bytes=MAX_FILE_BYTES))
        if not isinstance(document, dict) or not isinstance(document.get("features"), list):
            raise ValueError("it must be a GeoJSON FeatureCollection")
        if len(document["features"]) > MAX_FEATURES:
            raise ValueError(f"it has over the limit of {MAX_FEATURES:,} features")
        check_crs(document)
        reader.survey(document["features"])
        for number, feature in enumerate(document["features"], 1):
            reader.add(number, feature)
        return reader.finish()
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply to be GeoJSON") from None
    except ValueError as error:
        raise InputError("; ".join([f"{path}: {error}", *_misspellings(reader.keys)[:3]])) from None


def _parsed(text: str) -> Any:
    # Counted first: two bytes of JSON can take seventy of memory.
    if text.count("[") + text.count("{") > MAX_POSITIONS:
        raise ValueError(f"it has over the limit of {MAX_POSITIONS:,} positions and objects; simplify the areas")
    return json.loads(text)


def _given(feature: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in feature["properties"].items() if value not in (None, "")}


def _own_id(feature: dict[str, Any], given: dict[str, Any]) -> str:
    return str(given.get("id") or feature.get("id") or given.get("name") or "").strip()


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.keys: set[str] = set()
        self._folder = folder
        self._psaps: dict[str, Psap] = {}
        self._areas: list[Area] = []
        self._defaults: set[str] = set()
        self._warnings: list[str] = []
        self._spellings: dict[str, str] = {}
        self._with_channels: set[str] = set()
        self._from_nena: set[str] = set()
        self._left_out: list[str] = []

    def survey(self, features: list[Any]) -> None:
        """A PSAP that has channels of its own takes none from NENA's fields, on any of its features."""
        for feature in features:
            if isinstance(feature, dict) and isinstance(feature.get("properties"), dict):
                self._spellings |= {key.strip().lower(): key for key in feature["properties"]}
                if "channels" in (given := _given(feature)):
                    self._with_channels.add(_own_id(feature, given) or str(nena.fields(given).get("id", "")).strip())

    def add(self, number: int, feature: Any) -> None:
        if not isinstance(feature, dict) or not isinstance(feature.get("properties"), dict):
            raise ValueError(f"feature {number} has no properties")
        given = _given(feature)
        self.keys.update(given)
        standard = {} if _own_id(feature, given) in self._with_channels - {""} else nena.fields(given)
        self._from_nena |= standard.keys() - given.keys()
        given = {role: standard[role] for role in ("id", "name") if role in standard} | given
        if "channels" in standard and str(given.get("id")).strip() not in self._with_channels:
            given["channels"] = [standard["channels"]]
        label = f"feature {number} ({str(given.get('name', given.get('id', 'no name')))[:80]!r})"
        try:
            if why := nena.why_left_out(standard, datetime.now(UTC)):
                self._left_out.append(f"{label} is left out: {why}")
                return
            self._add(
                _Properties.model_validate({"id": feature.get("id") or ""} | given), feature.get("geometry"), label
            )
        except ValidationError as error:
            problem = error.errors()[0]
            raise ValueError(f"{label}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
        except (ValueError, InputError) as error:
            raise ValueError(f"{label}: {error}") from None

    def finish(self) -> DirectoryFile:
        wanted = {f"the area {area.psap_id!r} has no channels; add {_EXAMPLE}": area.psap_id for area in self._areas}
        wanted |= {f"the default {each!r} has no channels": each for each in self._defaults}
        for psap in self._psaps.values():
            if psap.alternate:
                wanted[f"the alternate of {psap.id!r}, {psap.alternate!r}, is not in the directory"] = psap.alternate
        for complaint, psap_id in wanted.items():
            if psap_id not in self._psaps:
                raise ValueError(complaint)
        if self._left_out and not self._psaps:
            raise ValueError(f"no PSAP is left; {self._left_out[0]}")
        if len(self._defaults) != 1:
            read = f". PSAPs read: {len(self._psaps):,}; {self._account()}" if self._from_nena else ""
            raise ValueError(
                f'exactly one PSAP must have "default": true, to take the rest; {len(self._defaults)} have{read}'
                + "".join(f"; {each}" for each in self._left_out[:3])
            )
        if self._psaps[next(iter(self._defaults))].tests_only:
            raise ValueError("the default must take live calls, so it cannot be tests_only")
        areas = Areas(self._areas)
        directory = Directory(self._psaps.values(), self._defaults.pop(), areas.locate)
        return DirectoryFile(
            directory, areas, _misspellings(self.keys) + self._left_out + self._warnings, self._account()
        )

    def _account(self) -> str:
        used, unused = {}, []
        for key, spelling in self._spellings.items():
            if key in _Properties.model_fields:
                used[spelling] = spelling
            elif (role := nena.role_of(key)) in self._from_nena:
                used[f"the missing {role}" if role in self._spellings else str(role)] = spelling
            else:
                unused.append(spelling)
        return account(used, unused) if unused or self._from_nena else ""

    def _add(self, properties: _Properties, geometry: Any, label: str) -> None:
        psap_id = properties.id or properties.name
        if not psap_id:
            raise ValueError("it needs an id or a name")
        if geometry is not None:
            shape, repaired = read_area(geometry)
            self._areas.append(Area(psap_id, shape, properties.priority))
            if repaired:
                self._warnings.append(f"{label}: its outline was repaired ({repaired})")
        if properties.default:
            self._defaults.add(psap_id)
        if properties.channels:
            contacts = tuple(map(self._contact, properties.channels))
            tests = properties.accepts_tests or properties.tests_only
            name = properties.name or psap_id
            psap = Psap(psap_id, name, contacts, properties.alternate, tests, properties.tests_only, properties.turn_s)
            if self._psaps.setdefault(psap_id, psap) != psap:
                raise ValueError("an earlier feature has this id but describes another PSAP")
            self._warnings += [
                f"{label}: {describe(each)} is not encrypted" for each in contacts if each.scheme == "http"
            ]
        elif geometry is None:
            raise ValueError("it has neither channels nor an area")
        elif properties.alternate or properties.accepts_tests:
            self._warnings.append(f"{label}: alternate and accepts_tests count only on the feature with the channels")

    def _contact(self, channel: _Channel) -> Contact:
        secret = read_text(self._folder / channel.secret_file, max_bytes=2**20).strip() if channel.secret_file else None
        ca_file, cert_file = (self._folder / each if each else None for each in (channel.ca_file, channel.cert_file))
        if secret == "":
            raise ValueError("its secret_file is empty")
        return checked(
            Contact(
                channel.url,
                channel.format,
                channel.veds_version,
                secret,
                channel.username,
                channel.proxy,
                ca_file,
                cert_file,
                channel.data,
                channel.confirm,
            )
        )
