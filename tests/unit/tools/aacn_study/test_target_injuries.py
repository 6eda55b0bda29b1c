import json

import pytest
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn_cli.commands.study import app

# No single score, and no plain mean, sets the first two above the rest.
SCORES = """injury,severity,time_sensitivity,predictability
aorta,0.9,0.4,0.1
spleen,0.4,0.9,0.1
wrist,1.0,0.0,0.9
ankle,0.0,1.0,0.9
"""
# Count, delta-V, belted, airbag, multi-event, injuries, ISS. Each injury has a kind of crash to itself, so only the
# list of aorta and spleen ranks all the severely injured above all others.
KINDS = [
    (10, 60, 1, 0, 0, "aorta; bruise", 25),
    (10, 20, 0, 0, 0, "spleen", 16),
    (30, 20, 1, 1, 0, "wrist", 4),
    (30, 20, 1, 0, 1, "ankle", 4),
    (30, 20, 1, 0, 0, "", 0),
]


def children():
    lines = ["vehicle,direction,age,delta_v_kmh,belted,frontal_airbag,multi_event,injuries,iss"]
    rows = [",".join(map(str, row)) for count, *row in KINDS for _ in range(count)]
    return "\n".join(lines + [f"v{number},front,7,{row}" for number, row in enumerate(rows)])


@pytest.fixture
def run(tmp_path):
    def run(*arguments, scores=SCORES, occupants=None):
        (tmp_path / "scores.csv").write_text(scores)
        if occupants:
            (tmp_path / "children.csv").write_text(occupants)
            arguments += ("--occupants", tmp_path / "children.csv")
        arguments = ["target-injuries", tmp_path / "scores.csv", *arguments]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return run


def listed(result):
    return {each["injury"]: each["score"] for each in result["injuries"]}


def by_age(spleen_ages):
    header, *rows = SCORES.splitlines()
    return "\n".join([f"{header},age_group", *(f"{row},{spleen_ages if 'spleen' in row else ''}" for row in rows)])


def test_the_list_holds_the_injuries_whose_weighted_sum_exceeds_the_cut_off(run):
    result = json.loads(run("--multipliers", 2, 1, 0.5, "--cut-off", 1.75, "--json").stdout)
    assert listed(result) == {"wrist": 2.45, "aorta": 2.25}


def test_scores_of_several_age_groups_are_averaged(run):
    scores = "injury,age_group,severity,time_sensitivity,predictability\nliver,0-4,1,1,1\nliver,5-9,0.4,0.4,0.4\n"
    assert listed(json.loads(run("--json", scores=scores).stdout)) == {"liver": 0.7}


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_one_list_that_triages_perfectly(run, seed):
    result = run("--json", "--seed", seed, occupants=children())
    front, *others = json.loads(result.stdout)["modes"]
    assert listed(front).keys() == {"aorta", "spleen"}
    assert (front["under_triage"], front["over_triage"]) == (0, 0)
    assert [each["parameters"] for each in others] == [None] * 4
    assert "bruise" in result.stderr

    *multipliers, cut_off = front["parameters"].values()
    assert listed(json.loads(run("--multipliers", *multipliers, "--cut-off", cut_off, "--json").stdout)) == listed(
        front
    )


def test_the_same_seed_gives_the_same_answer(run):
    first, second = (run("--generations", 3, occupants=children()).stdout for _ in range(2))
    assert first == second
    assert "front: 110 children, 20 severely injured" in first


@pytest.mark.parametrize(("ages", "perfect"), [("5-9", True), ("10-14", False)])
def test_an_injury_counts_only_in_an_age_group_that_lists_it(run, ages, perfect):
    front = json.loads(run("--json", scores=by_age(ages), occupants=children()).stdout)["modes"][0]
    assert (front["under_triage"] + front["over_triage"] == 0) == perfect


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"scores": SCORES + "liver,1.5,0,0\n"}, "line 6: severity '1.5' is not between 0 and 1"),
        ({"scores": SCORES + "liver,1,,0\n"}, "line 6: time_sensitivity is blank"),
        ({"scores": SCORES + "aorta,1,0,0\n"}, "line 6: injury 'aorta' already has scores"),
        ({"scores": "injury,severity\nliver,1\n"}, "need the column time_sensitivity"),
        ({"occupants": "vehicle,age,iss\na,4,1\n"}, "needs a column injuries"),
        ({"occupants": "vehicle,age,iss,injuries\na,4,1,wrist\n"}, "no crash mode can be searched"),
    ],
)
def test_bad_input_is_named(run, files, cause):
    with pytest.raises(InputError, match=cause):
        run(**files)
