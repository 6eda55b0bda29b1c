"""IMEIs as they come out of spreadsheets."""

import re

_PLAIN = re.compile(r"[0-9]{8}(?!0{7})[0-9]{7}")
# A number that still has all its digits: 356307042441013.0, or 3.56307042441013E+14.
_WHOLE_NUMBER = re.compile(r"(\d{14,})[.,]0+|(\d)[.,](\d{14})e\+?14", re.IGNORECASE)
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?e\+?\d+", re.IGNORECASE)
_DOUBLED = bytes.maketrans(b"0123456789", b"0246813579")  # the sum of the digits of twice each
_CURE = "format the column as text and enter it again"


def parse_imei(text: str) -> str:
    """The 15 digits. Raises ValueError with the cause."""
    if _PLAIN.fullmatch(text) and text[-1] == check_digit(text[:-1]):
        return text
    text = text.strip("'=\"")  # the ways to keep a number as text in CSV: '1 and ="1"
    if whole := _WHOLE_NUMBER.fullmatch(text):
        text = "".join(whole.groups(""))
    digits = re.sub(r"[\s.,'/-]", "", text)
    # One rounded IMEI in ten has the right check digit by chance.
    if _SCIENTIFIC.fullmatch(text) or digits.endswith("0" * 7):
        raise ValueError(f"was rounded by a spreadsheet, and its digits are lost; {_CURE}")
    if not (digits.isascii() and digits.isdigit()):
        raise ValueError("is not 15 digits")
    if len(digits) == 14:
        raise ValueError(f"has 14 digits, so its check digit or a leading 0 is missing; {_CURE}")
    if len(digits) != 15:
        raise ValueError(f"has {len(digits)} digits, not 15")
    if digits[-1] != check_digit(digits[:-1]):
        raise ValueError("has a wrong check digit; compare it with the tracker's label")
    return digits


def check_digit(digits: str) -> str:
    """Luhn's, of an IMEI's first 14 digits."""
    text = digits.encode()
    return str((len(text) * ord("0") - sum(text[::2] + text[1::2].translate(_DOUBLED))) % 10)
