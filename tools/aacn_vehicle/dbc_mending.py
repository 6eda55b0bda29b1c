"""Splitting a DBC into one small, well-formed DBC a message, so that a flaw costs no more than what it touches.

Only what decoding needs is kept: layouts, multiplexing, value tables, float types and long names.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from aacn_vehicle.damaged_files import Flaws

_EXTENDED = 0x8000_0000
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_COMMENT = re.compile(r'^[ \t]*CM_ [^"\n]*"[^"]*(?:(?<=\\)"[^"]*)*"\s*;', re.MULTILINE)
_KEYWORD = re.compile(r"(?:[A-Z]{2,}_[A-Z_]*|VERSION|FILTER)\b")
_MESSAGE = re.compile(r"BO_\s+(\d{1,10})\s+([^\s:]+)\s*:\s*(\d{1,4})\b")
_SIGNAL = re.compile(
    r"SG_\s+([^\s:]+)(?:\s+(M|m\d*M?))?\s*:\s*(\d{1,5})\s*\|\s*([1-9]\d{0,3})\s*@\s*([01])\s*([-+])\s*"
    rf'\({_NUMBER},{_NUMBER}\)\s*(?:\[{_NUMBER}\|{_NUMBER}\])?\s*("[^"\\]*")?'
)
_ABOUT_A_SIGNAL = re.compile(r"(VAL_|SIG_VALTYPE_|SG_MUL_VAL_)\s+(\d{1,10})\s+([^\s:;]+)(.*)", re.DOTALL)
_CHOICE = re.compile(r'(?<![\w.])(-?\d{1,20})\s*"((?:\\"|[^"\\]|\\(?!"))*)"')
_LONG_NAME = re.compile(r'BA_\s+"System(?:Message|Signal)LongSymbol"\s+(?:BO_|SG_)\s+(\d{1,10})\s+(\S+\s+)?"([^"]+)"')


@dataclass
class Block:
    """One message. Its text has stand-ins for names, which cantools takes whatever the real ones look like."""

    place: str
    name: str
    frame_id: int
    length: int
    names: dict[str, str] = field(default_factory=dict)
    """The real name of each stand-in."""
    signals: list[tuple[str, str, str]] = field(default_factory=list)
    """Stand-in, multiplexing mark, layout."""
    tables: dict[tuple[str, ...], str] = field(default_factory=dict)

    def stand_in(self, name: str) -> str | None:
        return next((key for key, real in self.names.items() if real == name), None)

    def text(self) -> str:
        signals = [f" SG_ {name} {mark} : {layout} X" for name, mark, layout in self.signals]
        return "\n".join(['VERSION ""', f"BO_ {self.frame_id} M: {self.length} X", *signals, *self.tables.values()])


def split_and_mend(text: str, flaws: Flaws) -> list[Block]:
    blocks: list[Block] = []
    block, unattached, later = None, False, []
    for place, statement in _statements(text):
        keyword = statement.split()[0]
        if keyword == "SG_":
            if block:
                _add_signal(block, statement, place, flaws)
            elif not unattached:
                flaws.add("passed over signals that belong to no readable message", f"{_name(statement)} ({place})")
            continue
        # Whatever else stands here may be a garbled BO_, whose signals must not be read from the message before it.
        block, unattached = None, "VECTOR__INDEPENDENT_SIG_MSG" in statement
        if keyword == "BO_" and not unattached:
            if block := _begin_message(statement, place, flaws):
                blocks.append(block)
        elif not _KEYWORD.match(statement):
            flaws.add("passed over lines that cannot be read", place)
        else:
            later.append((place, statement))
    tables = (_ABOUT_A_SIGNAL.match(statement) for _, statement in later)
    assigned = {(_flagged(int(match[2])), match[3]) for match in tables if match and match[1] == "SG_MUL_VAL_"}
    for each in blocks:
        _mend_multiplexing(each, assigned, flaws)
    by_id = {each.frame_id: each for each in blocks}
    for place, statement in later:
        if match := _ABOUT_A_SIGNAL.match(statement):
            _add_table(by_id.get(_flagged(int(match[2]))), match, place, flaws)
    for _, statement in later:
        if (match := _LONG_NAME.match(statement)) and (block := by_id.get(_flagged(int(match[1])))):
            if not match[2]:
                block.name = match[3]
            elif stand_in := block.stand_in(match[2].strip()):
                block.names[stand_in] = match[3]
    return blocks


def _statements(text: str) -> Iterator[tuple[str, str]]:
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    began, parts = 0, list[str]()
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("//"):
            continue
        if parts and (_KEYWORD.match(line) or parts[0].startswith(("BO_ ", "SG_ ")) or parts[-1].endswith(";")):
            yield f"line {began}", " ".join(parts)
            parts = []
        began = began if parts else number
        parts.append(" ".join(line.split(None, 1)))
    if parts:
        yield f"line {began}", " ".join(parts)


def _name(statement: str) -> str:
    return " ".join(statement.split()[1:2])[:64]


def _flagged(frame_id: int) -> int:
    return frame_id | _EXTENDED if frame_id > 0x7FF else frame_id


def _begin_message(statement: str, place: str, flaws: Flaws) -> Block | None:
    match = _MESSAGE.match(statement)
    if not match or int(match[1]) & ~_EXTENDED >= 1 << 29:
        flaws.add("passed over messages that cannot be read, or whose id has over 29 bits", place)
        return None
    block = Block(f"{match[2]} ({place})", match[2], _flagged(int(match[1])), int(match[3]))
    if block.frame_id != int(match[1]):
        flaws.add("took ids of over 11 bits as extended, though they lack the flag", block.place)
    _note_odd_name(block.name, place, flaws)
    return block


def _note_odd_name(name: str, place: str, flaws: Flaws) -> None:
    if not (name.isascii() and name.isidentifier()):
        flaws.add("took names that start with a digit or hold odd characters as they are", f"{name} ({place})")


def _add_signal(block: Block, statement: str, place: str, flaws: Flaws) -> None:
    if not (match := _SIGNAL.match(statement)):
        flaws.add("passed over signals that cannot be read", f"{_name(statement)} ({place})")
        return
    name, mark, start, length, order, sign, *numbers, unit = match.groups("")
    _note_odd_name(name, place, flaws)
    scale, offset, low, high = (re.sub(r"(?<!\d)\.", "0.", number or "0") for number in numbers)
    stand_in = f"S{len(block.names)}"
    block.names[stand_in] = name
    layout = f"{start}|{length}@{order}{sign} ({scale},{offset}) [{low}|{high}] " + (unit or '""')
    block.signals.append((stand_in, mark, layout))


def _mend_multiplexing(block: Block, assigned: set[tuple[int, str]], flaws: Flaws) -> None:
    """`assigned` has the signals whose multiplexer a table names, as it must where a message has several."""
    marks = [mark for _, mark, _ in block.signals]
    if "M" not in marks and marks.count("m") == 1:
        flaws.add("took a bare m as the mark of the multiplexer", block.place)
        marks[marks.index("m")] = "M"
    several = sum(mark.endswith("M") for mark in marks) > 1
    signals, block.signals = block.signals, []
    for (stand_in, _, layout), mark in zip(signals, marks, strict=True):
        unassigned = several and (block.frame_id, block.names[stand_in]) not in assigned
        # Read as a plain signal, it would take its value from every other page of the message too.
        if mark == "m" or (mark.startswith("m") and ("M" not in marks or unassigned)):
            flaws.add("passed over signals that have no multiplexer", f"{block.name}.{block.names.pop(stand_in)}")
        else:
            block.signals.append((stand_in, mark, layout))


def _add_table(block: Block | None, match: re.Match[str], place: str, flaws: Flaws) -> None:
    keyword, _, name, rest = match.groups()
    place = f"{name} ({place})"
    if not block or not (stand_in := block.stand_in(name)):
        flaws.add("passed over tables for signals that do not exist", place)
        return
    if not rest.endswith(";"):
        flaws.add("supplied missing semicolons", place)
    multiplexer = ""
    if keyword == "VAL_":
        body = " ".join(f'{raw} "{label}"' for raw, label in _CHOICE.findall(rest))
        if _CHOICE.sub("", rest).strip("; \t"):
            flaws.add("passed over parts of value tables that cannot be read", place)
    elif keyword == "SIG_VALTYPE_":
        body = ": " + rest.strip(":; \t")
    else:
        real, _, ranges = " ".join(rest.strip("; \t").split()).partition(" ")
        multiplexer = block.stand_in(real) or ""
        body = f"{multiplexer} {ranges}"
    block.tables[keyword, stand_in, multiplexer] = f"{keyword} {block.frame_id} {stand_in} {body} ;"
