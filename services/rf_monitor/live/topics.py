"""What a laboratory and rf_monitor agree on."""

import re

from aacn.errors import InputError

PREFIX = "aacn/v1/labs/"
MAX_CHUNK_BYTES = 64 * 1024
LAB_MARK = "lab."
"""On a secured broker, a device whose name starts so is a laboratory, and no vehicle."""


def trace_topic(lab_name: str) -> str:
    return f"{PREFIX}{lab_name}/trace"


def receipt_topic(lab_name: str) -> str:
    return f"{PREFIX}{lab_name}/receipt"


def lab_of(topic: str) -> str:
    return topic.removeprefix(PREFIX).partition("/")[0]


def check_lab_name(text: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,64}", text):
        raise InputError(f"a lab's name must be 1 to 64 letters, digits, '.', '-' and '_', not {text[:70]!r}")
