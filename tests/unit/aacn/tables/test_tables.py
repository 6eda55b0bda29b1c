import contextlib

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn.errors import InputError, InputNotice
from aacn.tables import Choice, Flag, Number, Text, read_table

COLUMNS = [Text("name"), Number("mass_kg"), Flag("towed"), Choice("body", {"light_truck": 1}), Number("age", 0, 120)]
CLEAN = "name,mass_kg,towed,body\nZoë,1234.5,1,light_truck\nb,,0,\n"
VALUES = {"name": ["Zoë", "b"], "mass_kg": [1234.5, None], "towed": [True, False], "body": [1, None]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, COLUMNS, **options).columns

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", "1\u00a0234.5"),
        "Name\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
        ' NAME , Mass (kg),Towed,Body,\n Zoë , "1234.5", Yes,Light Truck,\nb,N/A,FALSE,unknown,\n',
    ],
)
def test_table_reads_the_same_however_it_was_saved(read, content):
    assert read(content) == VALUES


def test_workbook_reads_the_same_from_the_sheet_that_has_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["Title"], [], list(VALUES), ["Zoë", 1.234, True, "light truck"], ["b", None, 0]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", COLUMNS)
    assert (table.columns, table.lines) == (VALUES | {"mass_kg": [1.234, None]}, [4, 5])


def test_windows_1252_is_read_with_a_notice_and_another_code_page_is_asked_for(read):
    assert read("name,note\na,Zoë\n".encode("cp1252")) == {"name": ["a"]}
    with pytest.warns(InputNotice, match="read as Windows-1252"):
        assert read(CLEAN.encode("cp1252")) == VALUES
    with pytest.raises(InputError, match=r"t\.csv: line 2: name .* --encoding"):
        read("name\nМосква\n".encode("cp1251"))  # noqa: RUF001
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == VALUES


@pytest.mark.parametrize("content", ["name;mass_kg\na;1,234\n", 'name,mass_kg\na,"1,234"\n'])
def test_ambiguous_decimal_mark_is_asked_for(read, content):
    with pytest.raises(InputError, match=r"line 2: mass_kg '1,234' may be 1.234 or 1234; give --decimal"):
        read(content)
    assert read(content, decimal=",")["mass_kg"] == [1.234]
    assert read(content, decimal=".")["mass_kg"] == [1234]


@pytest.mark.parametrize(
    ("content", "column", "values"),
    [
        ("name;mass_kg\na;1.234\nb;2,5\n", "mass_kg", [1234, 2.5]),
        ("name,mass_kg\na,1.234\n", "mass_kg", [1.234]),
        ("name;age\na;1,250\n", "age", [1.25]),
        ("age\n1,5\n", "age", [1.5]),
    ],
)
def test_other_numbers_the_delimiter_or_the_range_settle_a_decimal_mark(read, content, column, values):
    assert read(content)[column] == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "no header"),
        ("name\n", "line 1: there are no rows"),
        ("name,Name\na,b\n", "line 1: two columns"),
        ("name,mass_kg\na,1,5\n", "line 2: expected 2 cells but found 3"),
        ("name,mass_kg,age\na,1,\nb,1,5,\n", "line 3: expected 3 cells but found 4"),
        ("name,mass_kg,age\na,1\n", "line 2: expected 3 cells but found 2"),
        ('name,note\na,"x\nb,y\n', "line 2: a quotation mark is not closed"),
        ("name,mass_kg\n\na,12 lb\n", "line 3: mass_kg '12 lb' is not a number"),
        ("mass_kg\n1e999\n", "line 2: mass_kg '1e999' is not between"),
        ("age\n999\n", "line 2: age '999' is not between 0 and 120"),
        ("towed\n-1\n", "line 2: towed '-1' is not yes"),
        ("body\nboat\n", "line 2: body 'boat' is not one of light_truck"),
        pytest.param("name\n" + "x" * 1001, "line 2: name .* limit of 1,000 characters", id="long cell"),
        pytest.param("name" + "," * 1000 + "\n", "limit of 1,000 columns", id="wide header"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
    ],
)
def test_bad_table_is_refused_by_file_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        read(content)


def test_file_over_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(256 * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_table(tmp_path / "big.csv", COLUMNS)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_number_is_read_exactly_or_refused(read, value, mark):
    content = f"name;mass_kg\na;{repr(value).replace('.', mark)}\n"
    assert read(content, decimal=mark)["mass_kg"] == [value]
    with contextlib.suppress(InputError):
        assert read(content)["mass_kg"] == [value]


@given(st.sampled_from([b"", b"name,age\n", b"\xff\xfe"]), st.binary() | st.text('1,;."\n\r\0 a').map(str.encode))
def test_any_bytes_give_a_whole_table_or_an_input_error(read, start, rest):
    with contextlib.suppress(InputError):
        assert len({len(values) for values in read(start + rest).values()}) == 1
