import pytest

from aacn import v1
from aacn.errors import InputError
from aacn.tables.cases import Case, read_cases


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "cases.csv").write_text(text)
        return read_cases(tmp_path / "cases.csv")

    return read


def test_rows_of_one_vehicle_make_one_case_in_file_order(read):
    cases = read(
        "Vehicle,Vehicle type,Delta-V (mph),rollover,seat,age,belted,iss\n"
        "z,SUV,,no,driver,40,yes,9\n"
        "a,,,,,,,\n"
        "z,,30,no,Rear left,0.5,,\n"
    )
    occupants = [{"seat": "SEAT_DRIVER", "age": 40, "belted": True}, {"seat": "SEAT_REAR_LEFT", "age": 0}]
    delta_v = {"resultant_mph": 30, "source": "DELTA_V_SOURCE_INVESTIGATOR"}
    crash = {"delta_v": delta_v, "rollover": False, "occupants": occupants}
    assert cases == [
        Case("z", v1.CrashReport(vehicle={"type": "VEHICLE_TYPE_UTILITY"}, crash=crash)),
        Case("a", v1.CrashReport(crash={"occupants": [{}]})),
    ]


def test_a_delta_v_is_an_investigators_unless_the_table_says_otherwise(read):
    cases = read("vehicle,delta_v_kmh,delta_v_source\na,30,\na,,Recorder\nb,30,\nc,,recorder\n")
    assert [case.report.crash.delta_v.source for case in cases[:2]] == [
        v1.DELTA_V_SOURCE_RECORDER,
        v1.DELTA_V_SOURCE_INVESTIGATOR,
    ]
    assert not cases[2].report.crash.HasField("delta_v")


def test_each_row_is_a_vehicle_when_none_is_named(read):
    cases = read("delta_v_kmh\n30\n40\n")
    assert [(case.vehicle, case.report.crash.delta_v.resultant_kmh) for case in cases] == [("1", 30), ("2", 40)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vehicle,iss\na,3\n", "line 1: no column tells of a crash"),
        ("vehicle,belted,delta_v\na,1,30\n", "line 1: the unit of 'delta_v' is not clear"),
        ("vehicle,delta_v_kmh\na,999\n", "line 2: delta_v_kmh '999' is not between"),
        ("vehicle,delta_v_kmh\na,30\na,40\n", "line 3: delta_v_kmh of vehicle 'a' differs from line 2"),
        ("vehicle,belted\na,1\n,0\n", "line 3: vehicle is blank"),
        pytest.param("vehicle,belted\n" + "a,1\n" * 101, "line 102: .* limit of 100 occupants", id="crowd"),
    ],
)
def test_table_that_could_mislead_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
