"""Fixtures and rules for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.alone import turn_of
from tests.kafka.broker import running_kafka

# On matrices as small as ours, more threads only spin against the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=100)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """For `make test`, which runs groups side by side. Tests that share a costly server go first, together."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_shared_server(item) or item.nodeid.partition("::")[0]))
    order = ["docker", "kafka", "embedded", "browser", None]
    items.sort(key=lambda item: (order.index(_shared_server(item)), item.nodeid.startswith("tests/unit")))


def _shared_server(item):
    brokers = item.callspec.params.get("brokers") if hasattr(item, "callspec") else None
    if item.nodeid.startswith("tests/compose/test_stack.py"):
        return "docker"
    if "browser" in item.fixturenames:
        return "browser"
    return "kafka" if brokers == "deployed" or "kafka_url" in item.fixturenames else brokers


@pytest.hookimpl(wrapper=True, tryfirst=True)  # outside the time limit
def pytest_runtest_protocol(item):
    with turn_of(item):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped((yield), collector.config)


def _fail_if_skipped(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"--no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real public data, which is not part of the repository."""
    folder = Path(os.environ.get("AACN_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}: set AACN_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def kafka_url(tmp_path_factory):
    """One broker for the whole run. Add /PREFIX for topics and groups of one's own."""
    with running_kafka(tmp_path_factory.mktemp("kafka")) as url:
        yield url
