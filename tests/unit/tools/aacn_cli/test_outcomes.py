"""Outcomes from a user's table, and incidents as a case table."""

import csv
import tempfile
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import InputError, InputNotice
from aacn.injury import triage
from aacn_cli.commands.outcomes.case_rows import COLUMNS, case_rows
from aacn_cli.commands.outcomes.reading import read_outcomes, read_pairs
from aacn_study.labelled import read_labelled

DRIVER, PASSENGER = v1.SEAT_DRIVER, v1.SEAT_FRONT_PASSENGER


def maybe(values):
    return st.none() | values


FLAG, SIZE = maybe(st.booleans()), maybe(st.integers(0, 150_000).map(lambda each: each / 1000))
SIGNED = maybe(st.integers(-90_000, 90_000).map(lambda each: each / 1000))
OCCUPANT = st.fixed_dictionaries(
    {"seat": st.sampled_from(v1.Seat.values()), "sex": st.sampled_from(v1.Sex.values())}
    | {"age": maybe(st.integers(0, 100)), "belted": FLAG, "frontal_airbag": FLAG, "side_airbag": FLAG}
)
DELTA_V = st.sampled_from(["kmh", "mph"]).flatmap(
    lambda unit: st.fixed_dictionaries(
        {f"resultant_{unit}": SIZE, f"longitudinal_{unit}": SIGNED, f"lateral_{unit}": SIGNED}
        | {"lower_bound": FLAG, "magnitudes_only": FLAG, "source": st.sampled_from(v1.DeltaVSource.values())}
    )
)
CRASH = st.fixed_dictionaries(
    {"delta_v": maybe(DELTA_V), "occupants": st.lists(OCCUPANT, max_size=3), "multi_event": FLAG, "rollover": FLAG}
    | {"direction": st.sampled_from(v1.Direction.values()), "right_hand_drive": FLAG}
)


def exported(incident):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNotice)
        path = Path(folder, "cases.csv")
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([COLUMNS, *case_rows(incident, 1)[0]])
        (case,) = read_labelled(path)
    return case


@settings(derandomize=True, deadline=None, max_examples=150)
@given(CRASH, st.sampled_from(v1.VehicleType.values()))
def test_an_exported_call_scores_as_it_did_live(crash, body):
    incident = v1.Incident(reported={"report": {"crash": crash, "vehicle": {"type": body}}})
    live, studied = triage(incident.reported.report), triage(exported(incident).report)
    assert (studied.severity, studied.probability) == (live.severity, pytest.approx(live.probability))


def test_an_operators_entries_and_each_seats_outcome_are_exported():
    incident = v1.Incident(
        reported={"report": {"crash": {"occupants": [{"seat": DRIVER}, {"seat": PASSENGER}]}}},
        annotations={"occupants": [{"seat": PASSENGER, "age": 80}]},
        outcomes=[{"seat": PASSENGER, "died": True, "hours_to_death": 2}, {"seat": DRIVER, "iss": 0}],
    )
    case = exported(incident)
    assert case.report.crash.occupants[1].age == 80
    assert [(each.iss, each.died, each.hours_to_death) for each in case.outcomes] == [(0, None, None), (None, True, 2)]


@pytest.mark.parametrize(("unlisted", "worst"), [(25, 25), (1, 4)])
def test_somebody_whom_the_report_did_not_list_adds_no_row_and_still_counts_for_the_vehicle(unlisted, worst):
    incident = v1.Incident(
        reported={"report": {"crash": {"occupants": [{"seat": DRIVER}]}}},
        outcomes=[{"seat": v1.SEAT_REAR_LEFT, "iss": unlisted}, {"seat": DRIVER, "iss": 4}],
    )
    assert [each.iss for each in exported(incident).outcomes] == [worst]
    assert case_rows(incident, 1)[1] == 1


def read(tmp_path, text, *columns):
    (path := tmp_path / "outcomes.csv").write_text(text)
    return read_outcomes(path, columns=columns, encoding=None, decimal=None)[0]


def test_a_table_is_read_by_its_own_names_and_says_what_it_left_out(tmp_path):
    table = "Incident ID;Seat;Score;Deceased;Ward\na;driver;22;no;3B\na;rear left;;;3B\nb;;;yes;\n"
    with pytest.warns(InputNotice, match="not used: 'Ward'"):
        found = read(tmp_path, table, "iss=Score")
    assert found == {"a": [v1.Outcome(seat=DRIVER, iss=22, died=False)], "b": [v1.Outcome(died=True)]}


@pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")
@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("incident,seat\na,driver\n", "it needs a column incident, and iss"),
        ("incident,iss\na,4\n,9\n", "line 3: incident is blank"),
        ("incident,iss\na,80\n", "not between 0 and 75"),
        ("incident,iss\na,4.5\n", "line 2: iss is 4.5, and must be a whole number"),
        ("incident,died,hours_to_death\na,no,3\n", "not said to have died"),
        ("incident,iss\na,\n", "no row gives an outcome"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, table)


@pytest.mark.parametrize("pairs", [["iss"], ["isss=4"], ["iss=4", "ISS=5"], ["died=perhaps"], ["seat=roof"]])
def test_a_faulty_pair_is_refused(pairs):
    with pytest.raises(InputError):
        read_pairs(pairs)
