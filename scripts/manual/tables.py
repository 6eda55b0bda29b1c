"""Checks the tables that are written by hand against the code: the settings with their defaults, and the alerts."""

import re
from collections.abc import Iterator

from aacn.runtime.settings import Settings
from scripts.manual import ROOT


def setting_problems() -> Iterator[str]:
    page = "docs/reference/configuration.md"
    stated = {}
    for names, defaults, _ in _rows(page, "Setting"):
        for index, name in enumerate(listed := re.findall(r"`(\w+)`", names)):
            each = defaults.split(", ")
            stated[name] = each[index] if len(each) == len(listed) else defaults
    for name in stated.keys() - Settings.model_fields.keys():
        yield f"{page} lists {name}, which is no setting"
    for name, field in Settings.model_fields.items():
        if name not in stated:
            yield f"{page} lacks the setting {name}"
        elif _value_in(stated[name]) != (default := _as_written(field.default)):
            yield f"{page} gives {name} the default {stated[name] or 'unset'}, but it is {default or 'unset'}"


def alert_problems() -> Iterator[str]:
    page = "docs/reference/operations.md"
    stated = {row[0].strip("`") for row in _rows(page, "Alert")}
    rules = set(re.findall(r"- alert: (\w+)", (ROOT / "deploy/prometheus/alerts.yaml").read_text()))
    yield from (f"{page} lacks the alert {name}" for name in sorted(rules - stated))
    yield from (f"{page} lists {name}, which is no alert" for name in sorted(stated - rules))


def _rows(page: str, first_title: str) -> Iterator[list[str]]:
    text = (ROOT / page).read_text(encoding="utf-8")
    for table in re.findall(rf"^\| {first_title} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE):
        for line in table.splitlines():
            yield [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]


def _value_in(cell: str) -> str:
    """The value with which the cell begins. Words such as "Off", or another setting's name, say that it is unset."""
    found = re.match(r"`([^`]+)`|(\d[\d,.]*)", cell)
    if not found or found[1] in Settings.model_fields:
        return ""
    return found[1] or found[2].replace(",", "")


def _as_written(default: object) -> str:
    match default:
        case None:
            return ""
        case bool():
            return str(default).lower()
        case tuple() | frozenset() | dict():
            return ",".join(map(str, default))
        case _:
            return str(default)
