import csv
import json
import math
import random

import pytest
from typer.testing import CliRunner

from aacn import v1
from aacn.errors import InputError
from aacn.injury.catalogue import load_model
from aacn_cli.commands.study import app

pytest.importorskip("scipy", reason="needs the extra 'study'")


def true_risk(kmh, belted, age):
    return 1 / (1 + math.exp(7 - 0.8 * math.sqrt(kmh) + 1.5 * belted - 0.03 * age))


def crashes(truth=true_risk, count=1200):
    draw = random.Random(0)
    for index in range(count):
        kmh, belted, age = draw.randint(5, 90), draw.randint(0, 1), draw.randint(16, 90)
        yield {
            "vehicle": index,
            "year": 2008 + index // 10 % 4,
            "psu": index % 10,
            "weight": draw.randint(1, 3),
            "vehicle_type": "car",
            "direction": "front",
            "multi_event": 0,
            "rollover": 0,
            "seat": "driver",
            "delta_v_kmh": kmh,
            "belted": belted,
            "age": age,
            "iss": 25 * (draw.random() < truth(kmh, belted, age)),
        }


def fit(folder, rows, *options, out="model.json"):
    rows = list(rows)
    with (folder / "cases.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    arguments = ["fit-occupant", str(folder / "cases.csv"), "--out", str(folder / out), *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout, load_model(folder / out)


def risk(model, kmh, belted, age):
    person = {"seat": v1.SEAT_DRIVER, "belted": belted, "age": age}
    crash = {"delta_v": {"resultant_kmh": kmh}, "direction": v1.DIRECTION_FRONT, "occupants": [person]}
    return model.predict(v1.CrashReport(crash=crash | {"rollover": False, "multi_event": False})).probability


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    output, model = fit(tmp_path_factory.mktemp("occupant"), crashes(), "--json")
    return json.loads(output), model


@pytest.mark.parametrize("case", [(20, True, 30), (50, False, 30), (50, True, 70), (80, False, 70)])
def test_the_fit_recovers_a_known_risk(fitted, case):
    assert risk(fitted[1], *case) == pytest.approx(true_risk(*case), abs=0.07)


def test_both_thresholds_meet_the_target_and_both_views_are_calibrated(fitted):
    figures, model = fitted
    stored = model.file.threshold_without_ages, model.file.threshold
    for view, threshold in zip(figures["cross_validated"][:2], stored, strict=True):
        assert view["thresholds"] == [threshold]
        assert 0.04 < view["under_triage"] <= 0.05
        assert view["calibration"]["predicted"] == pytest.approx(view["calibration"]["observed"], rel=0.05)


def test_held_out_years_change_nothing_in_the_model(fitted, tmp_path):
    output, model = fit(tmp_path, (row | {"iss": 25 - row["iss"]} if row["year"] > 2010 else row for row in crashes()))
    assert model.file == fitted[1].file
    assert "Held out, from 2011: 300 vehicles" in output


def test_a_blank_that_gives_away_the_outcome_is_not_learnt(tmp_path):
    rows = (row | {"age": ""} if not row["iss"] and row["vehicle"] % 3 == 0 else row for row in crashes())
    _, model = fit(tmp_path, rows)
    assert risk(model, 50, True, 25) < risk(model, 50, True, None) < risk(model, 50, True, 85)


def test_data_that_say_otherwise_cannot_make_speed_safe_or_belts_harmful(tmp_path):
    _, model = fit(tmp_path, crashes(lambda kmh, belted, age: true_risk(95 - kmh, not belted, age), 400))
    assert risk(model, 10, True, 40) <= risk(model, 80, True, 40) <= risk(model, 80, False, 40)


@pytest.mark.parametrize(
    ("change", "out", "cause"),
    [
        ({"psu": 1}, "model.json", "5 or more PSUs"),
        ({"iss": 0}, "model.json", "both severe and other"),
        ({}, "cases.csv", "would overwrite an input"),
        ({}, "absent/model.json", "folder does not exist"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(tmp_path, change, out, cause):
    with pytest.raises(InputError, match=cause):
        fit(tmp_path, (row | change for row in crashes(count=50)), out=out)
