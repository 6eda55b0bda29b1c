import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn.errors import InputError
from aacn_cli.commands.backup.archive import Kind, Reader, Writer
from aacn_cli.commands.backup.checking import checked

TAKEN = (Kind.TAKEN, [b"1700000000000", b"key"])
PARTS = st.binary(max_size=30) | st.sampled_from([b"", b"0", b"a", b"nan", b"scorer:x", b"tests/a.test", b"\x01\xff"])
ENTRIES = st.lists(st.tuples(st.sampled_from(Kind), st.lists(PARTS, max_size=5)), max_size=5)
seeded = settings(derandomize=True, deadline=None, max_examples=200)


def written(entries):
    writer = Writer(file := io.BytesIO())
    for kind, parts in entries:
        writer.add(kind, *parts)
    writer.finish()
    return file.getvalue()


def read(data):
    return list(Reader(io.BytesIO(data), "f"))


def check(path, data):
    path.write_bytes(data)
    with checked(path) as backup:
        return backup.kinds.total()


@seeded
@given(ENTRIES)
def test_what_is_written_is_read(entries):
    assert read(written(entries)) == entries


def test_entries_span_blocks():
    entries = [(Kind.SET, [b"%d" % number * 20_000]) for number in range(40)]
    assert read(written(entries)) == entries


@seeded
@given(ENTRIES, st.integers(0, 10**6), st.integers(1, 255))
def test_any_cut_is_called_a_cut_and_any_changed_byte_damage(entries, place, flip):
    data = bytearray(written(entries))
    at = 14 + place % (len(data) - 14)
    with pytest.raises(InputError, match="cut short"):
        read(data[:at])
    data[at] ^= flip
    with pytest.raises(InputError, match="damaged"):
        read(data)


@seeded
@given(ENTRIES)
def test_any_entries_under_a_true_checksum_pass_or_get_a_clear_error(tmp_path_factory, entries):
    try:
        outcome = check(tmp_path_factory.getbasetemp() / "odd.aacn", written([TAKEN, *entries]))
    except InputError as error:
        outcome = str(error)
    assert outcome == len(entries) + 1 or "damaged in entry" in outcome or "newer release" in outcome


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "it is empty"),
        (b"REDIS0011", "not a file of `aacn backup`"),
        (b"\x1f\x8b\x08", "unpack it first"),
        (b"aacn backup 2\n", "format 2, which needs a newer release"),
        (written([TAKEN]).replace(b"\n", b"\r\n"), "line ends"),
        (written([TAKEN]) * 2, "other bytes follow"),
        (written([]), "no entries"),
        (written([TAKEN, (Kind.CALL, [b"a", b"\x02x", b"0", b"", b"0"])]), "Incident has format 2"),
        (written([TAKEN, (Kind.STRING, [b"psap_bridge:record:a", b"0", b"\x01"])]), "entry 2"),
        (written([TAKEN, (Kind.STRING, [b"tsp_operator:console:session:a", b"0", b"local"])]), "entry 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        check(tmp_path / "f", data)


@pytest.mark.parametrize(
    "name", ["../x", "/x", "tests/../../x", "tests/..", "tests//x", "tests/a\\b", "tests/a\n", "x"]
)
def test_no_file_name_leaves_the_folder(tmp_path, name):
    assert check(tmp_path / "f", written([TAKEN, (Kind.FILE, [b"tests/a.test", b"1", b""])])) == 2
    with pytest.raises(InputError, match="entry 2, a FILE"):
        check(tmp_path / "f", written([TAKEN, (Kind.FILE, [name.encode(), b"1", b""])]))
