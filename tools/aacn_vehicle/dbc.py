"""Loading a DBC, even one that cantools refuses as a whole."""

import re
from dataclasses import dataclass
from pathlib import Path

from cantools.database.can import Database, Message

from aacn.errors import InputError
from aacn_vehicle.damaged_files import Flaws, read_despite_damage
from aacn_vehicle.dbc_mending import Block, split_and_mend

OUR_DBC = Path(__file__).with_name("aacn.dbc")
MAX_DBC_BYTES = 16 << 20


@dataclass(frozen=True)
class Dbc:
    database: Database
    protocol: str
    """The file's attribute ProtocolType in capitals, such as GMLAN or J1939."""

    def protocol_of(self, message: Message) -> str:
        return (message.protocol or self.protocol).upper()


def load_dbc(path: Path) -> Database:
    return read_dbc(path).database


def read_dbc(path: Path) -> Dbc:
    text, flaws = read_despite_damage(path, max_bytes=MAX_DBC_BYTES), Flaws()
    blocks = split_and_mend(text, flaws)
    if not blocks:
        raise InputError(f"{path}: this is no DBC: it has no message, which is a line like 'BO_ 80 Crash: 8 Sender'")
    database = None
    if not flaws:
        try:
            database = _parse(text)
        except ValueError as error:
            flaws.add("read only the messages, signals and tables, because of a flaw elsewhere", str(error))
    if database is None:
        database = Database([message for block in blocks if (message := _load(block, flaws))], strict=False)
    flaws.tell(path)
    stated = [re.search(rf'\b{keyword}\s+"ProtocolType"\s+"([^"]*)"', text) for keyword in ("BA_", "BA_DEF_DEF_")]
    return Dbc(database, next((match[1].upper() for match in stated if match), ""))


def _parse(text: str) -> Database:
    database = Database(strict=False)
    try:
        database.add_dbc_string(text)
    except Exception as error:  # cantools lets its parser's errors through as they are.
        raise ValueError(" ".join(str(error).split())[:200]) from None
    return database


def _load(block: Block, flaws: Flaws) -> Message | None:
    try:
        message = _parse(block.text()).messages[0]
    except ValueError:
        flaws.add("passed over messages whose signals or tables make no sense", block.place)
        return None
    message.name = block.name
    for signal in message.signals:
        signal.name = block.names[signal.name]
        signal.multiplexer_signal = block.names.get(signal.multiplexer_signal or "")
    return message
