"""Telephone numbers as they come out of spreadsheets. They stay as written, since a person dials them."""

import re
import unicodedata

MAX_PHONE = 64
_PLAIN = re.compile(r"\+?[0-9]{1,15}(?:[ -][0-9]{1,8}){0,5}(?<=[0-9]{3})")
_SCIENTIFIC = re.compile(r"\+?\d([.,]\d+)?e\+?\d+", re.IGNORECASE)
# Typed into an ordinary cell, +1-202-555-0142 is a sum.
_WORKED_OUT = re.compile(r"-\d+|#[A-Z/0]+[!?]?")
_CURE = "format the column as text and enter it again"
_NONE = frozenset({"-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown"})


def parse_phone(text: str) -> str:
    """Raises ValueError with the cause."""
    if _PLAIN.fullmatch(text):
        return text
    # An address book wraps a number in invisible marks of direction.
    text = "".join(each for each in text if unicodedata.category(each) != "Cf")
    text = " ".join(text.strip("'=\"").split())  # the ways to keep a number as text in CSV: '1 and ="1"
    text = re.sub(r"^(-?\d+)[.,]0$", r"\1", text)
    if not text or text.casefold() in _NONE:
        return ""
    if _SCIENTIFIC.fullmatch(text):
        raise ValueError(f"was rounded by a spreadsheet, and its digits are lost; {_CURE}")
    if _WORKED_OUT.fullmatch(text):
        raise ValueError(f"was taken for a formula by a spreadsheet; {_CURE}")
    if len(text) > MAX_PHONE:
        raise ValueError(f"is longer than the limit of {MAX_PHONE} characters")
    if not text.isprintable() or sum(map(str.isdecimal, text)) < 3:
        raise ValueError("is not a telephone number; leave it blank if there is none")
    return text
