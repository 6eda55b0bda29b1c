import json

import pytest
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn_cli.main import app


def aacn(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_samples_are_listed_and_give_what_was_put_in(tmp_path):
    listed = json.loads(aacn("samples", tmp_path, "--json"))["samples"]
    assert {name for sample in listed for name in sample["files"]} == set(contents(tmp_path))
    [event] = json.loads(aacn("pulse", tmp_path / "pulse.csv", "--json"))
    assert (event["longitudinal_kmh"], event["lateral_kmh"]) == pytest.approx((-56, 8), abs=0.3)
    verdict = json.loads(aacn("rf", "assess", tmp_path / "trace.csv", "--json"))
    assert (verdict["verdict"], verdict["call_duration_s"]) == ("pass", pytest.approx(51.2, abs=0.1))
    scores = aacn("score", tmp_path / "crashes.csv", "--json").splitlines()
    assert {json.loads(line)["severity"] for line in scores} == {"SEVERITY_HIGH", "SEVERITY_LOW"}


def test_a_file_that_differs_is_replaced_only_by_force_and_never_through_a_link(tmp_path):
    folder, mine = tmp_path / "try", tmp_path / "mine.csv"
    aacn("samples", folder)
    written = contents(folder)
    aacn("samples", folder)  # the same again, so nothing is in the way

    mine.write_text("mine")
    (folder / "fleet.csv").unlink()
    (folder / "fleet.csv").symlink_to(mine)
    (folder / "pulse.csv").unlink()
    with pytest.raises(InputError, match=r"would replace \S+/fleet.csv: .* --force"):
        aacn("samples", folder)
    assert not (folder / "pulse.csv").exists()

    aacn("samples", folder, "--force")
    assert (contents(folder), mine.read_text()) == (written, "mine")


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is not a folder"):
        aacn("samples", tmp_path / "file")
