import os
import random
import threading
import warnings

import pytest

from aacn.errors import InputError
from aacn.tables import Number, Text, read_table, stream

COLUMNS = [Text("name"), Number("rate", 0, 10_000)]


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(stream, "ROWS_AT_ONCE", 1)
    monkeypatch.setattr(stream, "_BLOCK_BYTES", 257)


def outcome(read):
    with warnings.catch_warnings(record=True, action="always") as notices:
        try:
            tables = list(read())
        except InputError as error:
            return str(error)
    rows = [row for each in tables for row in zip(each.lines, *each.columns.values(), strict=True)]
    return rows, [str(each.message) for each in notices]


@pytest.mark.parametrize("seed", range(30))
def test_it_reads_what_read_table_reads(tmp_path, seed):
    """What settles the encoding or the decimal mark stands in a later part than the cell that it settles."""
    chance, path = random.Random(seed), tmp_path / "table.csv"
    first = chance.choice(["a;1,250", "a;1.250", "Ã©;5", '"two\nlines";5'])
    last = chance.choice(["z;2,5", "z;2.5", "Škoda;1", "z;", "z;2,5\n\x1a"])
    text = chance.choice(["\n", "\r\n", "\r"]).join(["name;rate", first, *["plain;7"] * 120, last])
    path.write_bytes(text.encode(chance.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])))
    options = {
        "encoding": chance.choice([None, None, None, "utf-8", "hex"]),
        "decimal": chance.choice([None, None, ","]),
    }
    whole = outcome(lambda: [read_table(path, COLUMNS, **options)])
    assert outcome(lambda: stream.stream_table(path, COLUMNS, **options)) == whole


@pytest.mark.parametrize("content", [b"", b"name\n", b"other\n1\n", b"name\n" + b"x" * 2**21], ids=len)
def test_it_refuses_what_read_table_refuses(tmp_path, content):
    (path := tmp_path / "table.csv").write_bytes(content)
    refusal = outcome(lambda: stream.stream_table(path, COLUMNS))
    assert refusal.startswith(f"{path}: ")
    assert refusal == outcome(lambda: [read_table(path, COLUMNS)])


def test_a_pipe_comes_in_parts_with_progress_to_its_end(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    text, progress = "name\n" + "car\n" * 120, []
    threading.Thread(target=path.write_text, args=[text]).start()
    parts = stream.stream_table(path, COLUMNS, on_progress=lambda *counts: progress.append(counts))
    assert [len(each.lines) for each in parts] == [50, 50, 20]
    assert progress[-1] == (len(text), len(text))
