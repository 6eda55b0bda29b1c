"""One line of settings gives the release's triage policy: every verdict, risk, reason and assumption."""

import subprocess
from random import Random

import pytest

from tests.releases.rig.commands import command
from tests.releases.source_tree import TODAY

COLUMNS = {
    "vehicle_type": ["car", "pickup", "van", "bus"],
    "delta_v_kmh": range(3, 70),
    "delta_v_longitudinal_kmh": range(-50, 20),
    "delta_v_lateral_kmh": range(-25, 25),
    "direction": ["front", "left", "right", "rear"],
    "multi_event": [0, 1],
    "rollover": [0] * 9 + [1],
    "seat": ["driver", "front_passenger", "rear_left"],
    "age": range(95),
    "belted": [0, 1, 1],
}


def scores(tree, *arguments):
    done = subprocess.run(command(tree, "score", *arguments), env=tree.environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize(("then", "now"), [("", 'triage_model = "nhtsa"'), ("triage_threshold = 0.02",) * 2])
def test_the_released_policy_is_kept_word_for_word(release, tmp_path, then, now):
    random = Random(0)
    rows = [[random.choice(values) if random.random() < 0.7 else "" for values in COLUMNS.values()] for _ in range(800)]
    cases, config = tmp_path / "cases.csv", tmp_path / "aacn.toml"
    cases.write_text("\n".join(",".join(map(str, row)) for row in [COLUMNS, *rows]))
    config.write_text(then)
    before = scores(release, cases, "--config", config)
    assert any("raised by the occupant model" in line for line in before)

    # Today a delta-V is a recorder's unless it is said not to be, and that must change nothing here.
    cases.write_text(
        "\n".join(
            ",".join(map(str, row)) for row in [[*COLUMNS, "delta_v_source"], *([*row, "recorder"] for row in rows)]
        )
    )
    config.write_text(now)
    assert scores(TODAY, cases, "--config", config) == before
