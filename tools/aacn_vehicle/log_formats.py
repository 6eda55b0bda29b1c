"""The frames in a candump or Vector ASC log, line by line.

python-can's readers stop at a damaged line, skip it in silence, or take half a byte for a whole one. Here a line that
lacks something is passed over, because its bytes may have shifted and could then read as a crash. The exception is an
unfinished last line: it was cut at its end, so its whole bytes are sound.
"""

import re
from collections.abc import Iterator

import can
from can.util import dlc2len

from aacn_vehicle.damaged_files import Flaws

MAX_LINE_CHARACTERS = 2000
MAX_STRAY_S = 60

_NO_FRAME = "passed over lines that are torn or hold no CAN frame"
_CUT = "kept only the whole bytes of a torn frame"
_ERROR_FLAG = 0x2000_0000

_CANDUMP = re.compile(
    r"\((?P<time>\d{1,12}(?:\.\d*)?)\)\s+\S+\s+(?P<id>[0-9a-f]{1,8})#(?P<fd>#[0-9a-f])?"
    r"(?:(?P<remote>r\d?)|(?P<data>[0-9a-f]*))(?:_[9a-f])?(?:\s+[rt])?",
    re.ASCII | re.IGNORECASE,
)
_CANDUMP_START = re.compile(r"(?=\()|\x00+")

_ASC_TIME = r"(?P<time>\d{1,12}\.\d+)\s+"
_ASC_ID = r"(?P<id>[0-9a-f]{1,9})(?P<extended>x)?"
_ASC_CLASSIC, _ASC_FD, _ASC_ERROR, _ASC_EVENT, _ASC_START, _ASC_HEADER = (
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        rf"{_ASC_TIME}\d+\s+{_ASC_ID}\s+[rt]x\s+(?:(?P<remote>r)|d\s+(?P<length>[0-9a-f]|1[0-5]))\b(?P<data>.*)",
        rf"{_ASC_TIME}CANFD\s+\d+\s+[rt]x\s+{_ASC_ID}\s+(?:[a-z_]\S*\s+)?[01]\s+[01]\s+\w+\s+(?P<length>\d\d?)\b(?P<data>.*)",
        rf"{_ASC_TIME}(?:\d+|CANFD\s+\d+\s+[rt]x)\s+ErrorFrame",
        _ASC_TIME,
        r"(?=\s\d+\.\d+\s+(?:\d+\s+\w+\s+[rt]x|CANFD))|\x00+",
        r"date\s|base\s|//|(no\s+)?internal events|(begin|end)\s+triggerblock|[\d.]+\s+start of measurement",
    )
)


def read_candump(text: str, flaws: Flaws) -> list[can.Message]:
    frames = []
    for place, piece, unfinished in _pieces(text, _CANDUMP_START, flaws):
        match = _CANDUMP.fullmatch(piece)
        digits = (match["data"] or "") if match else ""
        if not match or len(digits) > (128 if match["fd"] else 16) or (len(digits) % 2 and not unfinished):
            flaws.add(_NO_FRAME, place)
            continue
        if len(digits) % 2:
            flaws.add(_CUT, place)
        frame_id = int(match["id"], 16)
        frame = can.Message(
            timestamp=float(match["time"]),
            arbitration_id=frame_id % _ERROR_FLAG,
            is_extended_id=len(match["id"]) > 3,
            is_error_frame=bool(frame_id & _ERROR_FLAG),
            is_remote_frame=bool(match["remote"]),
            is_fd=bool(match["fd"]),
            data=bytes.fromhex(digits[: len(digits) // 2 * 2]),
        )
        frames.append((place, frame))
    return _without_stray_times(frames, flaws)


def read_asc(text: str, flaws: Flaws) -> list[can.Message]:
    frames, base, relative, time_s = [], 16, False, 0.0
    for place, piece, unfinished in _pieces(text, _ASC_START, flaws):
        if event := _ASC_EVENT.match(piece):
            time_s = float(event["time"]) + (time_s if relative else 0)
        if _ASC_HEADER.match(piece):
            if (words := piece.lower().split())[0] == "base":
                base, relative = 10 if "dec" in words else 16, "relative" in words
        elif _ASC_ERROR.match(piece):
            frames.append((place, can.Message(timestamp=time_s, is_error_frame=True)))
        elif (frame := _asc_frame(piece, base)) is None or (len(frame.data) < frame.dlc and not unfinished):
            flaws.add(_NO_FRAME, place)
        else:
            if len(frame.data) < frame.dlc:
                flaws.add(_CUT, place)
            frame.timestamp, frame.dlc = time_s, len(frame.data)
            frames.append((place, frame))
    return _without_stray_times(frames, flaws)


def _asc_frame(piece: str, base: int) -> can.Message | None:
    """Its `dlc` is the length that the line states, and its data may fall short of that."""
    if not (match := _ASC_CLASSIC.match(piece) or _ASC_FD.match(piece)):
        return None
    is_fd, remote = match.re is _ASC_FD, bool(match.groupdict().get("remote"))
    try:
        length = int(match["length"]) if is_fd else min(8, dlc2len(int(match["length"] or "0", base)))
        words = match["data"].split()[:length]
        if words and (len(words[-1]) < 2 if base == 16 else len(words) < length):
            words.pop()
        if base == 16 and any(len(word) != 2 for word in words):
            return None
        return can.Message(
            arbitration_id=int(match["id"], base),
            is_extended_id=bool(match["extended"]),
            is_remote_frame=remote,
            is_fd=is_fd,
            dlc=length,
            data=bytes(int(word, base) for word in words),
        )
    except ValueError:
        return None


def _pieces(text: str, start: re.Pattern[str], flaws: Flaws) -> Iterator[tuple[str, str, bool]]:
    """Each record's place, its text, and whether it is unfinished. A logger that restarts goes on in mid-line."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        place = f"line {number}"
        if "\0" in line:
            flaws.add("passed over zero bytes, as a power cut leaves them", place)
            line = re.sub(r"\x00+", "\0", line)
        if len(line) > MAX_LINE_CHARACTERS:
            flaws.add(_NO_FRAME, place)
            line = line[-MAX_LINE_CHARACTERS:]
        pieces = [piece for each in start.split(line) if (piece := each.strip("\ufeff \t\x1a"))]
        for index, piece in enumerate(pieces, 1):
            yield place, piece, number == len(lines) and index == len(pieces)


def _without_stray_times(frames: list[tuple[str, can.Message]], flaws: Flaws) -> list[can.Message]:
    """One garbled time would end an open incident, and the crash would be called in twice."""
    for (_, before), (place, frame), (_, after) in zip(frames, frames[1:], frames[2:], strict=False):
        earliest_s, latest_s = before.timestamp - MAX_STRAY_S, after.timestamp + MAX_STRAY_S
        if before.timestamp <= after.timestamp and not earliest_s <= frame.timestamp <= latest_s:
            frame.timestamp = before.timestamp
            flaws.add("replaced stray times with that of the frame before", place)
    return [frame for _, frame in frames]
