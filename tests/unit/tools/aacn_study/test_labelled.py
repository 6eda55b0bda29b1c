import csv

import pytest

from aacn.errors import InputError
from aacn_study.labelled import read_labelled


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "cases.csv"
        path.write_text(text)
        return read_labelled(path)

    return read


@pytest.mark.parametrize(
    ("outcomes", "severe", "fatal"),
    [
        (["15,0"], False, False),
        (["16,0"], True, False),
        ([",1"], True, True),
        ([",0"], None, False),
        (["1,0", "25,0"], True, False),
        (["1,0", ","], False, False),
    ],
)
def test_a_vehicle_is_severe_if_anyone_has_iss_16_or_died(read, outcomes, severe, fatal):
    [case] = read("vehicle,delta_v_kmh,iss,died\n" + "".join(f"a,30,{each}\n" for each in outcomes))
    assert (case.severe, case.fatal) == (severe, fatal)


def test_outcomes_stay_with_their_occupants_when_vehicles_interleave(read):
    first, _ = read("vehicle,age,iss,weight,psu,year\na,30,1,,,\nb,40,2,1,x,2005\na,50,3,2.5,y,2004\n")
    assert [each.age for each in first.report.crash.occupants] == [30, 50]
    assert [each.iss for each in first.outcomes] == [1, 3]
    assert (first.weight, first.psu, first.year) == (2.5, "y", 2004)


def test_without_a_survey_design_each_vehicle_is_its_own_unit_of_weight_one(read):
    cases = read("vehicle,age,iss\na,30,1\nb,30,1\n")
    assert [(case.weight, case.psu, case.year) for case in cases] == [(1, "a", None), (1, "b", None)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("age,belted\n30,1\n", "needs outcomes"), ("age,iss,weight\n30,1,2\n30,1,\n", "3.*weight is blank")],
)
def test_a_table_that_cannot_be_studied_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_cohort_has_its_independently_computed_outcomes(shared_data):
    with (shared_data / "crashes" / "nhtsa_cohort_expected.csv").open() as file:
        expected = {row["vehicle"]: (row["severe"] == "1", float(row["weight"])) for row in csv.DictReader(file)}
    cases = read_labelled(shared_data / "crashes" / "nhtsa_cohort.csv")
    assert {case.vehicle: (case.severe, case.weight) for case in cases} == expected
