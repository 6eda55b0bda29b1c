"""A release is really the code that runs as it, and a clone without it says so."""

import pytest

from tests.releases.source_tree import NoHistoryError, SourceTree, unpack


def test_a_package_that_falls_through_to_the_editable_install_is_noticed(tmp_path):
    (tmp_path / "pyproject.toml").write_text('tool.hatch.build.targets.wheel.packages = ["aacn", "services/scorer"]')
    (tmp_path / "aacn").mkdir()
    (tmp_path / "aacn" / "__init__.py").touch()
    assert SourceTree(tmp_path).foreign_packages() == ["scorer"]


def test_a_commit_that_cannot_be_had_gives_a_reason_to_skip(tmp_path):
    with pytest.raises(NoHistoryError, match=r"no git history with release 1111111|git is not installed"):
        unpack("1" * 40, tmp_path)


def test_a_machine_without_git_gives_a_reason_to_skip(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(NoHistoryError, match="git is not installed"):
        unpack("1" * 40, tmp_path)
