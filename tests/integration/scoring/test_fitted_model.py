"""A model file from `aacn study fit`, in a running scorer."""

import os
import subprocess
import sys

import numpy as np
import pytest
from statsmodels.genmod.families import Binomial, links
from statsmodels.genmod.generalized_linear_model import GLM
from typer.testing import CliRunner

from aacn import v1
from aacn.log import Record, Topic
from aacn.log.redis_streams import RedisStreamsLog
from aacn.tables.cases import read_cases
from aacn_cli.main import app
from tests.samples.fitting_cases import TERMS, design_of, write_cases
from tests.waiting import eventually, running


@pytest.mark.parametrize(
    ("link", "level"), [(links.Logit, "vehicle"), (links.Probit, "occupant"), (links.CLogLog, "vehicle")]
)
async def test_the_scorer_gives_the_probability_that_statsmodels_predicts(tmp_path, redis_url, redis, link, level):
    table, model = tmp_path / "cases.csv", tmp_path / "mine.json"
    columns = write_cases(table, 400)
    options = ["--link", link.__name__.lower(), "--level", level, "--out", str(model)]
    CliRunner().invoke(app, ["study", "fit", str(table), *TERMS, *options], catch_exceptions=False)
    # A fit of the test's own, on a matrix that owes nothing to the language of terms.
    matrix = design_of(columns)
    expected = GLM(1.0 * (columns["iss"] > 15), matrix, Binomial(link()), freq_weights=columns["weight"]).fit()

    log, scores = RedisStreamsLog(redis, retention_s=3600), {}

    async def collect(batch):
        for record in batch:
            scored = v1.ScoredCrash.FromString(record.value)
            scores[int(scored.reported.incident_id)] = scored.score

    crashes = [v1.ReportedCrash(incident_id=case.vehicle, report=case.report) for case in read_cases(table)]
    await log.append(Topic.REPORTED, [Record(each.incident_id, each.SerializeToString()) for each in crashes])
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AACN_")}
    environment |= {"AACN_REDIS_URL": redis_url, "AACN_TRIAGE_MODEL": str(model)}
    with subprocess.Popen([sys.executable, "-m", "aacn_cli", "serve", "scorer"], env=environment) as scorer:  # noqa: ASYNC220
        try:
            async with running(log.consume(Topic.SCORED, "tsp_operator", collect)):
                await eventually(lambda: len(scores) == 400 or scorer.poll() is not None)
        finally:
            scorer.kill()

    assert {score.model for score in scores.values()} == {"mine"}
    probabilities = np.array([scores[vehicle].probability for vehicle in range(400)])
    assert probabilities == pytest.approx(expected.predict(matrix), abs=1e-6)
