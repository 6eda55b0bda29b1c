import shutil

import pytest

from tests.releases.source_tree import SourceTree


@pytest.fixture
def broken(release, tmp_path):
    """Makes a copy of the release with edits, each (path, old text, new text), on which a check must fail."""

    def edited(*edits):
        root = shutil.copytree(release.root, tmp_path / "broken")
        for path, old, new in edits:
            text = (root / path).read_text()
            assert old in text, f"{path} has no {old!r} to break"
            (root / path).write_text(text.replace(old, new))
        return SourceTree(root)

    return edited
