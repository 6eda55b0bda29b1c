"""A release's services are replaced one by one, under traffic. Each works beside its successor before it stops."""

from contextlib import closing, contextmanager, suppress

import pytest
from redis import Redis

from tests.e2e.rig.up import SERVICES
from tests.e2e.rig.waiting import eventually
from tests.kafka.broker import own_log_url
from tests.releases.rig.crashes import DIRECT, PROVIDER, Crash
from tests.releases.rig.fleet import Fleet
from tests.releases.rolling.deployment import deployment
from tests.releases.rolling.reckoning import findings
from tests.releases.rolling.traffic import WINDOW, Traffic
from tests.releases.source_tree import TODAY

# In one order each stage reads what a newer one wrote, and in the other what an older one did.
ORDERS = {"gateway-first": SERVICES, "bridge-first": SERVICES[::-1]}
SHARE = WINDOW + 2
"""The work that each of two replicas must do while both run. More than may be repeated unnoticed."""
EMPTY_COMMIT = "Crashed reason=ValueError({})"
"""The released scorer exits if a rebalance takes away every partition that it was about to commit."""


class Upgrade:
    def __init__(self, release, site, fleet):
        self.site, self.fleet, self.traffic, self._release = site, fleet, Traffic(fleet), release
        self._replicas = {service: site.start(release, service) for service in SERVICES}
        site.route_to(self._replicas["psap_bridge"])
        for service, replica in self._replicas.items():
            eventually(replica.is_ready, f"the released {service}")
        self.traffic.until(lambda: len(self.traffic.crashes) > WINDOW, "the release to deliver calls")

    def replace(self, service, **settings):
        old, new = self._replicas[service], self.site.start(TODAY, service, **settings)
        self.traffic.until(new.is_ready, f"today's {service}", gap_s=0.2)
        if service == "psap_bridge":
            self.site.route_to(new)
        self.traffic.until(new.work_done, f"today's {service} to take work")
        self._share_work(service, old, new)
        if old.has_died_of(EMPTY_COMMIT):  # It is restarted, as in a deployment, and must still have lost nothing.
            old = self.site.start(self._release, service)
            self.traffic.until(old.is_ready, f"the restarted {service}", gap_s=0.2)
            self._share_work(service, old, new)
        old.terminate()
        self.traffic.until(lambda: old.exit_status is not None, f"the released {service} to stop")
        assert old.exit_status == 0
        self._replicas[service] = new

    def _share_work(self, service, old, new):
        goals = {replica: replica.work_done() + SHARE for replica in (old, new)}
        self.traffic.until(
            lambda: old.has_died_of(EMPTY_COMMIT) or all(each.work_done() >= goals[each] for each in goals),
            f"each {service} to work",
        )

    def findings(self):
        return findings({crash: self.site.psap.told(crash) for crash in self.traffic.crashes})


@contextmanager
def released_and_busy(release, folder, log_url=None):
    with deployment(folder, log_url) as site, closing(Fleet(site.mqtt_url)) as fleet:
        yield Upgrade(release, site, fleet)


# Two runs are enough: in either order, both versions write to the log and read from it.
@pytest.mark.parametrize(
    ("log", "order"), [("streams", "bridge-first"), pytest.param("kafka", "gateway-first", marks=pytest.mark.kafka)]
)
def test_a_rolling_upgrade_loses_and_doubles_nothing(request, release, tmp_path, log, order):
    log_url = own_log_url(request.getfixturevalue("kafka_url")) if log == "kafka" else None
    with released_and_busy(release, tmp_path, log_url) as upgrade:
        for service in ORDERS[order]:
            upgrade.replace(service)
        upgrade.traffic.touch_every_crash()
        upgrade.traffic.drain()
        with suppress(AssertionError):  # A late score may still be on its way. The findings say more than a timeout.
            eventually(lambda: not upgrade.findings(), "the last revisions")
        assert upgrade.findings() == []


def test_the_check_finds_a_gateway_that_names_incidents_anew(release, tmp_path):
    with released_and_busy(release, tmp_path) as upgrade:
        with Redis.from_url(upgrade.site.redis_url) as redis:
            assert redis.delete("vehicle_gateway:incident_key")
        upgrade.replace("vehicle_gateway")
        upgrade.traffic.drain()
        doubled = [each for each in upgrade.findings() if each.endswith("more than one incident")]
        assert {kind for kind in (PROVIDER, DIRECT) for each in doubled if kind in each} == {PROVIDER, DIRECT}


def body(revision, sequence, incident="a", severity="HIGH"):
    place = {"latitude": Crash().latitude(sequence)}
    return {"incidentId": incident, "revision": revision, "location": place, "severity": f"SEVERITY_{severity}"}


@pytest.mark.parametrize(
    ("told", "finding"),
    [
        ([], "was lost"),
        ([body(1, 1)], "lost its last update"),
        ([body(1, 2, severity="UNKNOWN")], "lost its severity"),
        ([body(1, 1), body(1, 2, incident="b")], "more than one incident"),
        ([body(2, 1), body(1, 2)], "older news"),
        ([body(1, 2), body(2, 1), body(3, 2)], "older news"),
        ([body(1, 1), body(1, 2)], "two revisions of one number"),
        ([body(1, 2), body(2, 2)], "no news"),
        ([body(1, 2)] * (WINDOW + 2), "came twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_check_names_each_way_to_lose_or_double(told, finding):
    crash = Crash()
    crash.sequence = 2
    (found,) = findings({crash: told})
    assert finding in found
