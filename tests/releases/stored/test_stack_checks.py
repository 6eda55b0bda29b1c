"""Every rule of test_stack.py can fail: none holds of a working stack that has lost the release's data."""

import pytest

from tests.releases.rig.crashes import PROVIDER
from tests.releases.stored import test_stack
from tests.releases.stored.upgrade import upgrade


def every_rule():
    for name, rule in vars(test_stack).items():
        if name.startswith("test_"):
            marks = [mark.args for mark in getattr(rule, "pytestmark", []) if mark.name == "parametrize"]
            for arguments in [{parameter: value} for parameter, values in marks for value in values] or [{}]:
                yield pytest.param(rule, arguments, id="-".join([name.removeprefix("test_"), *arguments.values()]))


@pytest.fixture(scope="module")
def forgetful(release, tmp_path_factory):
    with upgrade(release, tmp_path_factory.mktemp("forgetful"), lose_data=True) as upgraded:
        test_stack.send_through(upgraded, PROVIDER)
        upgraded.patience_s = 1  # Some rules wait for what will never come.
        yield upgraded


@pytest.mark.parametrize(("rule", "arguments"), list(every_rule()))
def test_a_rule_fails_on_lost_data(forgetful, rule, arguments):
    with pytest.raises(AssertionError):
        rule(forgetful, **arguments)
