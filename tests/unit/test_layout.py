"""No folder becomes a heap in which nobody can guess where a thing is."""

from collections import Counter

from tests.paths import ROOT

TOPS = ("aacn", "tools/aacn_cli", "tests/unit")
GENERATED = "aacn/v1"


def test_no_folder_holds_too_many_loose_modules():
    loose = Counter(
        path.parent.relative_to(ROOT).as_posix()
        for folder in ("aacn", "services", "tools", "tests")
        for path in (ROOT / folder).rglob("*.py")
        if path.name != "__init__.py"
    )
    assert loose.keys() >= set(TOPS)
    del loose[GENERATED]
    assert {folder: count for folder, count in loose.items() if count > (8 if folder in TOPS else 20)} == {}
