"""Each released commit, unpacked from git history."""

import pytest

from tests.releases.released import RELEASES
from tests.releases.source_tree import NoHistoryError, SourceTree, unpack


@pytest.fixture(scope="session", params=RELEASES, ids=lambda released: released.commit[:7])
def release(request, tmp_path_factory):
    commit, format_version = request.param
    root = tmp_path_factory.mktemp(f"release-{commit[:7]}-")
    try:
        unpack(commit, root)
    except NoHistoryError as reason:
        pytest.skip(str(reason))
    tree = SourceTree(root, commit, format_version)
    assert tree.foreign_packages() == [], "today's code would be compared with itself"
    return tree
