"""What Compose makes of the files, with no engine."""

import pytest
import yaml

from tests.compose.engine import ROOT, Engine

OVERLAYS = sorted(path.name.split(".")[1] for path in (ROOT / "deploy").glob("compose.*.yaml"))
BESIDE_THE_STORES = {("vehicle_gateway", "5027"), ("tsp_operator", "8080")}


@pytest.fixture
def script(docker_compose_command, tmp_path):
    def run(*arguments, **variables):
        # Empty, so that neither the environment nor deploy/.env changes the defaults.
        unset = dict.fromkeys(("AACN_MQTT_BIND", "AACN_WEB_BIND", "AACN_PSAP_URL", "AACN_PSAP_ACCEPTS_TESTS"), "")
        unset |= dict.fromkeys(("AACN_PSAP_DIRECTORY", "AACN_LOST_URL", "AACN_TELTONIKA_BIND"), "")
        nowhere = {"DOCKER_HOST": f"unix://{tmp_path}/none", "AACN_SECRETS": "/secrets"}
        return Engine(unset | nowhere | variables).attempt("deploy/stack.sh", *arguments)

    return run


def services(done):
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


def long_form(entry, *fields):
    """docker-compose 1.29 prints as a string what Compose v2 prints as a mapping."""
    return entry if isinstance(entry, dict) else dict(zip(fields, entry.split(":"), strict=False))


@pytest.mark.parametrize("overlays", ["", *OVERLAYS, " ".join(OVERLAYS)])
def test_every_container_is_confined(script, overlays):
    for name, service in services(script("config", WITH=overlays)).items():
        assert service["read_only"], name
        assert service["cap_drop"] == ["ALL"], name
        assert service["restart"] == "unless-stopped", name
        assert service["mem_limit"], name
        assert service["logging"]["options"]["max-size"], name
        assert "healthcheck" in service or name == "fleet", name
        for port in service.get("ports", ()):
            assert long_form(port, "host_ip")["host_ip"] == "127.0.0.1", name
            # Trackers and the console are served by services that keep state. No other port leads to such a one.
            target = str(long_form(port, "host_ip", "published", "target")["target"]).removesuffix("/tcp")
            assert (name, target) in BESIDE_THE_STORES or "stores" not in service.get("networks", ()), name


def test_a_container_mounts_no_secrets_but_its_own(script):
    owners = {}
    for name, service in services(script("config", WITH=" ".join(OVERLAYS))).items():
        for volume in service.get("volumes", ()):
            if (source := long_form(volume, "source")["source"]).startswith("/secrets"):
                owners[source] = [*owners.get(source, ()), name]
    assert owners.pop("/secrets/services/simulator") == ["fleet"]
    assert len(owners) > 5
    for source, names in owners.items():
        assert names == [source.rpartition("/")[2]]


@pytest.mark.parametrize(("url", "accepts"), [("", "true"), ("https://psap.example/calls", "false")])
def test_only_the_simulated_psap_gets_tests_unasked(script, url, accepts):
    bridge = services(script("config", AACN_PSAP_URL=url))["psap_bridge"]
    assert bridge["environment"]["AACN_PSAP_ACCEPTS_TESTS"] == accepts


@pytest.mark.parametrize("limit", ["", "5"])
def test_every_gateway_gets_the_incident_limit_which_is_off_unless_set(script, limit):
    found = services(script("config", WITH="ha", AACN_VEHICLE_INCIDENT_LIMIT=limit))
    for name in ("vehicle_gateway", "vehicle_gateway-2"):
        assert found[name]["environment"]["AACN_VEHICLE_INCIDENT_LIMIT"] == limit


def test_the_brokers_know_how_long_to_keep_a_copy_of_a_damaged_file(script):
    found = services(script("config", AACN_RETENTION_DAYS="7"))
    assert [found[name]["environment"]["AACN_RETENTION_DAYS"] for name in ("mosquitto", "redis")] == ["7", "7"]


def test_a_directory_takes_the_simulated_psaps_place(script):
    routing = {"AACN_PSAP_DIRECTORY": "deploy/psaps/state.geojson", "AACN_LOST_URL": "https://lost.example/lost"}
    bridge = services(script("config", **routing))["psap_bridge"]
    mounts = {
        each["source"]: each["target"] for each in (long_form(one, "source", "target") for one in bridge["volumes"])
    }
    assert bridge["environment"]["AACN_PSAP_DIRECTORY"] == mounts[str(ROOT / "deploy/psaps")] + "/state.geojson"
    assert bridge["environment"]["AACN_LOST_URL"] == routing["AACN_LOST_URL"]
    assert not bridge["environment"]["AACN_PSAP_URL"]


@pytest.mark.parametrize(
    ("variables", "complaint"),
    [
        ({"AACN_LOST_URL": "https://lost.example/lost"}, "to fall back on"),
        ({"AACN_PSAP_DIRECTORY": "README.md"}, "must be a file in deploy/psaps"),
        ({"AACN_PSAP_DIRECTORY": "deploy/psaps/a.geojson", "AACN_PSAP_URL": "tel:911"}, "not both"),
    ],
)
def test_routing_that_cannot_work_is_refused_before_anything_starts(script, variables, complaint):
    done = script("prepare", **variables)
    assert done.returncode == 2
    assert complaint in done.stderr


def test_an_unknown_overlay_is_refused_with_the_known_ones(script):
    done = script("up", WITH="fleeet")
    assert done.returncode == 2
    assert "fleet ha monitoring" in done.stderr


def test_prometheus_scrapes_every_service(script):
    found = services(script("config"))
    config = yaml.safe_load((ROOT / "deploy" / "prometheus" / "prometheus.yaml").read_text())
    scraped = config["scrape_configs"][0]["dns_sd_configs"][0]["names"]
    assert set(scraped) == {name for name, each in found.items() if "aacn.admin_port" in each.get("labels", ())}
