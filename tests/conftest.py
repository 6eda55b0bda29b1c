"""Fixtures and rules for all tests."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.alone import turn_of
from tests.kafka.broker import running_kafka
from tests.kafka.logs import warm_up

# On matrices as small as ours, more threads only spin against the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

LONG_GROUPS = ["docker", "kafka", "waiting", "browser", "embedded", None]
# These spend their time on timers and audio. In one group they run beside busy tests, never beside each other.
MOSTLY_WAITING = (
    *(f"tests/integration/{each}/" for each in ("access", "devices", "mqtt", "node", "psap", "store", "voice")),
    "tests/voice/",
)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=100)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


def pytest_itemcollected(item):
    if "shared_data" in item.fixturenames:
        item.add_marker(pytest.mark.real_data)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """For `make test`, which runs groups side by side. The long groups go first, and then each file is a group."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_long_group(item) or item.nodeid.partition("::")[0]))
    items.sort(key=_place)


def _place(item):
    # A stack starts as late as it can, and the short unit tests fill the gaps at the end.
    return LONG_GROUPS.index(_long_group(item)), "brokers" in item.fixturenames, item.nodeid.startswith("tests/unit")


def _long_group(item):
    return _shared_server(item) or ("waiting" if item.nodeid.startswith(MOSTLY_WAITING) else None)


def _shared_server(item):
    brokers = item.callspec.params.get("brokers") if hasattr(item, "callspec") else None
    if item.nodeid.startswith("tests/compose/test_stack.py"):
        return "docker"
    if "browser" in item.fixturenames:
        return "browser"
    on_kafka = brokers == "deployed" or "kafka_url" in item.fixturenames or item.get_closest_marker("kafka")
    return "kafka" if on_kafka else brokers


def pytest_collection_finish():
    """A full collection would walk all that the whole suite imports, and stall a test for longer than its timers."""
    gc.collect()
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item, nextitem):
    """The session's servers stop after the last test of their group, instead of idling through the rest."""
    try:
        return (yield)
    finally:
        if nextitem and _shared_server(item) not in (None, _shared_server(nextitem)):
            item.session._setupstate.teardown_exact(None)  # pytest has no scope between module and session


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
        warm_up(url)
        yield url
