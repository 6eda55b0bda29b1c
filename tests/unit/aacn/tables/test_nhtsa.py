import pytest

from aacn import v1
from aacn.errors import InputError, InputNotice
from aacn.injury import triage
from aacn.tables.cases import read_cases
from aacn_study.labelled import Outcome, read_labelled

pytestmark = pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")


@pytest.fixture
def file(tmp_path):
    def file(*lines):
        (tmp_path / "cases.csv").write_text("\n".join(lines))
        return tmp_path / "cases.csv"

    return file


@pytest.mark.parametrize(
    ("variable", "codes", "name", "values"),
    [
        ("DVTOTAL", "48 999 888 .U NA", "delta_v_kmh", "48 - - - -"),
        ("dvlong", "-48 -999 999.0", "delta_v_longitudinal_kmh", "-48 - -"),
        ("BODYTYPE", "4 14 20 31 66 99", "vehicle_type", "car utility van pickup heavy -"),
        ("MODELYR", "2011 9999", "model_year", "2011 -"),
        ("DOF1", "12 3 46 69 0 99", "direction", "front right rear left - -"),
        ("PDOF", "350 90 180 280 999", "direction", "front right rear left -"),
        ("ROLLOVER", "0 4 98", "rollover,quarter_turns", "0,0 1,4 1,-"),
        ("ROLLTYPE,ROLLTURN", "0,0 1,2 2,98", "rollover,quarter_turns", "0,0 1,2 1,-"),
        ("SEATLOC", "11 13 21 24 99", "seat", "driver front_passenger rear_left other -"),
        ("AGE", "99 999", "age", "99 -"),
        ("AGE,MANUSE", "97,4 99,99", "age,belted", "97,1 -,-"),
        ("SEX", "1 2 5 9 Female", "sex", "m f f - f"),
        ("BELTUSE", "0 1 4 14 99", "belted", "0 0 1 1 -"),
        ("BAGDEPLY", "1 7 9", "frontal_airbag", "1 0 -"),
        ("EJECTION", "0 2 9", "ejected", "0 1 -"),
    ],
)
def test_codes_are_read_as_what_they_stand_for(file, variable, codes, name, values):
    coded = read_cases(file(f"OCCNO,{variable}", *(f"1,{code}" for code in codes.split())))
    assert coded == read_cases(file(f"row,{name}", *(f"1,{value}" for value in values.split())))


def test_a_vehicle_is_known_by_its_year_unit_case_and_number(file):
    rows = ["2010,2,  1C,1,30", "2010,2,  1C,1,30", "2010,2,  1C,2,20", "2010,3,  1C,1,10"]
    cases = read_cases(file("YEAR,PSU,CASEID,VEHNO,DVTOTAL", *rows))
    occupants = {case.vehicle: len(case.report.crash.occupants) for case in cases}
    assert occupants == {"2010-2-1C-1": 2, "2010-2-1C-2": 1, "2010-3-1C-1": 1}


@pytest.mark.parametrize(("variable", "code"), [("ROLLOVER", 99), ("ROLLTYPE", 9)])
def test_a_code_that_leaves_a_rollover_open_never_scores_low(file, variable, code):
    with pytest.warns(InputNotice, match="line 3: .* leaves a rollover open"):
        cases = read_cases(file(f"DVTOTAL,{variable}", "5,0", f"5,{code}"))
    assert [triage(case.report).severity for case in cases] == [v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN]


def test_a_study_weighs_by_the_surveys_weight_and_never_by_the_occupants(file):
    header, row = "DVTOTAL,WEIGHT,ISS,MAIS,TREATMNT,MEDFACIL,DEATH", "70,82,97,9,1,1,32"
    (case,) = read_labelled(file(f"{header},RATWGT", f"{row},41.048"))
    assert (case.weight, case.outcomes) == (41.048, [Outcome(None, None, True, "trauma_center", 48)])
    assert read_labelled(file(header, row))[0].weight == 1


def test_a_case_table_that_kept_nhtsas_keys_is_not_taken_for_codes(file):
    (case,) = read_labelled(file("CASEID,VEHNO,delta_v_kmh,rollover,weight,iss", "7,1,30,1,250,4"))
    assert (case.weight, case.report.crash.rollover, case.report.crash.quarter_turns) == (250, True, 0)


def test_cases_without_a_number_are_not_merged(file):
    with pytest.raises(InputError, match="line 2: vehicle is blank"):
        read_cases(file("CASEID,VEHNO,DVTOTAL", "NA,1,30", "NA,1,30"))


def test_an_unknown_code_is_refused(file):
    with pytest.raises(InputError, match=r"line 2: belted '44' is not a known code.*'MANUSE'"):
        read_cases(file("DVTOTAL,MANUSE", "30,44"))
