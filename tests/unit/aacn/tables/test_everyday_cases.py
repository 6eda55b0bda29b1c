import random
import shlex
import warnings

import pytest

from aacn import v1
from aacn.errors import InputError, InputNotice
from aacn.injury import triage
from aacn.tables import fold
from aacn.tables.cases import read_cases

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")

MILD = "vehicle_type,delta_v_kmh", "car,6"


@pytest.fixture
def read(tmp_path):
    def read(header, row, *columns, encoding="utf-8"):
        (tmp_path / "cases.csv").write_text(f"{header}\n{row}\n", encoding)
        return read_cases(tmp_path / "cases.csv", columns=columns)

    return read


@pytest.fixture
def severity(read):
    def severity(title, cell, *columns):
        (case,) = read(f"{MILD[0]},{title}", f"{MILD[1]},{cell}", *columns)
        return v1.Severity.Name(triage(case.report).severity).removeprefix("SEVERITY_")

    return severity


@pytest.mark.parametrize(
    ("title", "cell", "name", "value"),
    [
        ("Rolled over", "yes", "rollover", "1"),
        ("Overturned (Y/N)", "N", "rollover", "0"),
        ("isRollover", "TRUE", "rollover", "1"),
        ("Überschlag", "ja", "rollover", "1"),
        ("Belt worn", "1", "belted", "1"),
        ("Seat belt", "Not worn", "belted", "0"),
        ("Belt use", "1", "belted", "1"),
        ("Unbelted", "1", "belted", "0"),
        ("Call answered", "no", "no_answer", "1"),
        ("Ejection", "partial", "ejected", "1"),
        ("Number of impacts", "2", "multi_event", "1"),
        ("Number of impacts", "1", "multi_event", "0"),
        ("Impact direction", "Frontal", "direction", "front"),
        ("Gender", "Woman", "sex", "female"),
        ("Occupant age (years)", "71", "age", "71"),
        ("Age (months)", "30", "age", "2"),
        ("Seating position", "Left rear", "seat", "rear_left"),
        ("Body type", "Sedan", "vehicle_type", "car"),
        ("ΔV [km/h]", "40", "delta_v_kmh", "40"),
        ("Delta V (m/s)", "10", "delta_v_kmh", "36"),
        ("Speed change (mph)", "20", "delta_v_mph", "20"),
        ("dvx_kmh", "-30", "delta_v_longitudinal_kmh", "-30"),
        ("Max lateral delta-V (km/h)", "30", "delta_v_lateral_kmh", "30"),
    ],
)
def test_a_plain_synonym_is_read_as_the_column_itself(read, title, cell, name, value):
    assert read(f"model_year,{title}", f"2020,{cell}") == read(f"model_year,{name}", f"2020,{value}")


@pytest.mark.parametrize(("title", "unit", "kmh"), [("Delta V", "km/h", 10), ("delta_v", "m/s", 36)])
def test_a_row_of_units_gives_the_unit(read, title, unit, kmh):
    (case,) = read(f"{title},age\n{unit},months", "10,24")
    assert (case.report.crash.delta_v.resultant_kmh, case.report.crash.occupants[0].age) == (kmh, 2)


@pytest.mark.parametrize(
    "title", ["Roll", "Roll angle (deg)", "On roof", "Ejection path", "Restraint", "Age group", "Airbag", "PDOF"]
)
def test_a_column_in_doubt_is_asked_about_and_nothing_scores_low(severity, title):
    with pytest.warns(InputNotice) as said:
        assert severity(title, "1") == "UNKNOWN"
    assert f"--column {shlex.quote(f'ignore={title}')}" in str(said[-1].message)
    assert severity(title, "1", f"ignore={title}") == "LOW"


@pytest.mark.parametrize(
    ("header", "dashes", "vehicles"),
    [("vehicle,x,age", ",,-", ["7"]), ("CASEID,VEHNO,AGE", "-,-,-", ["7-1"]), ("y,x,age", "-,-,-", ["1", "2"])],
)
def test_a_first_row_of_dashes_is_one_of_units_where_rows_have_ids(read, header, dashes, vehicles):
    assert [case.vehicle for case in read(header, f"{dashes}\n7,1,40")] == vehicles


def test_a_doubt_does_not_hide_a_high(severity):
    assert severity("Roll,ejected", "1,1") == "HIGH"


def test_a_second_occupants_column_is_in_doubt_though_the_first_was_read(severity):
    assert severity("Driver belted,Passenger belted", "1,0") == "UNKNOWN"


@pytest.mark.parametrize("title", ["Colour", "Vehicle age", "Mileage", "Role", "Belt supplier", "Average", "died"])
def test_a_column_that_does_not_matter_is_only_named(severity, title):
    with pytest.warns(InputNotice) as said:
        assert severity(title, "1") == "LOW"
    assert [str(each.message).partition("csv: ")[2] for each in said] == [
        f"used vehicle_type, delta_v_kmh; not used: {title!r}"
    ]


def test_a_synonym_beside_the_column_itself_is_in_doubt(severity):
    assert severity("rollover,Rolled over", "0,1") == "UNKNOWN"


def test_a_detail_of_a_column_that_was_read_is_no_doubt(severity):
    assert severity("rollover,Roll angle", "0,4") == "LOW"


def test_any_column_can_be_mapped(read, severity):
    assert severity("Q17", "1", "rollover=Q17") == "HIGH"
    assert read("a,b (mph)", "x,10", "vehicle=a", "delta_v_kmh=2") == read("vehicle,delta_v_kmh", "x,16.09344")


@pytest.mark.parametrize(
    ("header", "row", "columns", "message"),
    [
        ("Belt", "maybe", [], r"line 2: belted 'maybe' is not yes.*in the column 'Belt'"),
        ("Belt,Belt worn", "1,0", [], "two columns are belted"),
        ("belted,Peak (g)", "1,30", ["delta_v_kmh=Peak (g)"], r"'Peak \(g\)' is in g"),
        ("belted,Other car's delta-V (km/h)", "1,30", [], "the meaning of .* is not clear"),
        ("belted", "1", ["speed=belted"], "'speed' is not one of the roles"),
    ],
)
def test_what_cannot_be_read_as_it_stands_is_refused(read, header, row, columns, message):
    with pytest.raises(InputError, match=message):
        read(header, row, *columns)


@pytest.mark.parametrize(("space", "encoding"), [("\xa0", "utf-8"), ("\xa0", "cp1252"), ("\u200b", "utf-8")])
def test_unseen_spaces_around_an_id_do_not_split_a_vehicle(read, space, encoding):
    cases = read("vehicle,belted", f"Göteborg,1\n{space}Göteborg{space},0", encoding=encoding)
    assert [(case.vehicle, len(case.report.crash.occupants)) for case in cases] == [("Göteborg", 2)]


def test_no_column_of_any_header_is_dropped_in_silence(read):
    chance = random.Random(7)
    words = ["roll", "over", "belt", "age", "(km/h)", "dv", "x", "2", "SEX", "VEHNO", "ROLLTYPE", "seat", "é", "side"]
    accepted = 0
    for _ in range(200):
        titles = [" ".join(chance.sample(words, chance.randint(1, 2))) for _ in range(3)]
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                read(",".join(["model_year", *titles]), "2020,1,1,1")
            except InputError:
                continue
        accepted += 1
        told = fold(" ".join(str(each.message).partition("csv: ")[2] for each in said))
        assert all(fold(title) in told for title in titles), titles
    assert accepted > 100
