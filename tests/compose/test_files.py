"""What Compose makes of the files, with no engine."""

import pytest
import yaml

from aacn.runtime.sentinel_url import SentinelUrl
from aacn_cli.certs.authority import hosts_of
from aacn_cli.certs.folder import SecretsFolder, read_certificate
from aacn_cli.certs.stack import initialise
from tests.compose.engine import ROOT, Engine

OVERLAYS = sorted(path.name.split(".")[1] for path in (ROOT / "deploy").glob("compose.*.yaml"))
SUFFIXES = ("", "-2", "-3")
SERVICES = ("vehicle_gateway", "scorer", "tsp_operator", "psap_bridge")
HOSTS = ("10.0.0.1", "10.0.0.2", "10.0.0.3")
BESIDE_THE_STORES = {("vehicle_gateway", "5027"), ("vehicle_gateway", "5004"), ("tsp_operator", "8080")}
BESIDE_THE_STORES |= {("vehicle_gateway", port) for port in ("5061", "5071", "5081")}
BESIDE_THE_STORES |= {("vehicle_gateway", "8443"), ("vehicle_gateway", "8091")}


@pytest.fixture
def script(docker_compose_command, tmp_path):
    def run(*arguments, **variables):
        # Empty, so that neither the environment nor deploy/.env changes the defaults.
        unset = dict.fromkeys(("AACN_MQTT_BIND", "AACN_WEB_BIND", "AACN_PSAP_URL", "AACN_PSAP_ACCEPTS_TESTS"), "")
        unset |= dict.fromkeys(
            ("AACN_PSAP_DIRECTORY", "AACN_LOST_URL", "AACN_TELTONIKA_BIND", "AACN_QUECLINK_BIND"), ""
        )
        unset |= dict.fromkeys(("AACN_MACHINES", "AACN_MACHINE", "AACN_STORE_NET"), "")
        unset |= dict.fromkeys(("AACN_VOICE_BIND", "AACN_VOICE_PORTS", "AACN_VOICE_PUBLIC_HOST"), "")
        unset |= dict.fromkeys(("AACN_HTTPS_BIND", "AACN_TRACCAR_BIND"), "")
        nowhere = {"DOCKER_HOST": f"unix://{tmp_path}/none", "AACN_SECRETS": "/secrets"}
        return Engine(unset | nowhere | variables).attempt("deploy/stack.sh", *arguments)

    return run


def services(done):
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


def kind(name):
    return name.partition("-")[0]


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
            # Trackers, SIP and the console are served by services that keep state. No other port leads to such a one.
            target = str(long_form(port, "host_ip", "published", "target")["target"]).removesuffix("/tcp")
            beside_the_stores = {"stores", "replication"} & set(service.get("networks", ()))
            assert (kind(name), target) in BESIDE_THE_STORES or not beside_the_stores, name


def test_a_container_mounts_no_secrets_but_its_own(script):
    owners = {}
    for name, service in services(script("config", WITH=" ".join(OVERLAYS))).items():
        for volume in service.get("volumes", ()):
            if (source := long_form(volume, "source").get("source", "")).startswith("/secrets"):
                owners[source] = [*owners.get(source, ()), name]
    assert owners.pop("/secrets/services/simulator") == ["fleet"]
    assert len(owners) > 5
    for shared in ("mosquitto", "redis"):
        assert sorted(owners.pop(f"/secrets/{shared}")) == [shared + each for each in SUFFIXES]
    for source, names in owners.items():
        assert names == [source.rpartition("/")[2]]


@pytest.mark.parametrize(("url", "accepts"), [("", "true"), ("https://psap.example/calls", "false")])
def test_only_the_simulated_psap_gets_tests_unasked(script, url, accepts):
    bridge = services(script("config", AACN_PSAP_URL=url))["psap_bridge"]
    assert bridge["environment"]["AACN_PSAP_ACCEPTS_TESTS"] == accepts


@pytest.mark.parametrize("limit", ["", "5"])
def test_every_gateway_gets_the_incident_limit_which_is_off_unless_set(script, limit):
    found = services(script("config", WITH="ha", AACN_VEHICLE_INCIDENT_LIMIT=limit))
    for name in ("vehicle_gateway", "vehicle_gateway-2", "vehicle_gateway-3"):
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


def test_prometheus_finds_every_replica_by_its_kind(script):
    found = services(script("config", WITH="ha"))
    for name in (service + suffix for service in (*SERVICES, "voice_exchange") for suffix in SUFFIXES[1:]):
        assert kind(name) in found[name]["networks"]["default"]["aliases"]


def test_the_three_nodes_are_alike_and_at_the_fixed_addresses_that_the_services_ask(script):
    found = services(script("config", WITH="ha", AACN_STORE_NET="10.9.8", AACN_ACCEPT_ONE_DISK="true"))
    nodes = [found[f"redis{suffix}"] for suffix in SUFFIXES]
    addresses = {node["networks"]["replication"]["ipv4_address"] for node in nodes}
    assert len(addresses) == 3
    for node in nodes:
        own, peers = node["environment"]["AACN_NODE"], node["environment"]["AACN_NODE_PEERS"].split(",")
        assert own == node["networks"]["replication"]["ipv4_address"]
        assert {own, *peers} == addresses
        for key in ("image", "user", "entrypoint", "command", "mem_limit", "healthcheck"):
            assert node[key] == nodes[1][key], key
    for name in ("canary", *(service + suffix for service in SERVICES for suffix in SUFFIXES)):
        settings = found[name]["environment"]
        assert {each.host for each in SentinelUrl.parse(settings["AACN_REDIS_URL"]).sentinels} == addresses
        assert settings["AACN_ACCEPT_ONE_DISK"] == "true"
        assert "replication" in found[name]["networks"]


def test_the_first_machine_keeps_the_volumes_that_it_had_alone(script):
    found = services(script("config", WITH="ha"))
    kept = {"redis": "redis", "mosquitto": "mosquitto", "kafka": "kafka-1", "kafka-2": "kafka-2", "kafka-3": "kafka-3"}
    for name, volume in kept.items():
        assert volume in [long_form(each, "source")["source"] for each in found[name]["volumes"]]


def test_a_range_for_the_console_gives_three_ports_from_its_first(script):
    found = services(script("config", WITH="ha", AACN_CONSOLE_PORT="9180-9181"))
    ports = [port for suffix in SUFFIXES for port in found[f"tsp_operator{suffix}"]["ports"]]
    assert [int(long_form(port, "host_ip", "published")["published"]) for port in ports] == [9180, 9181, 9182]


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    """The host names in the certificate that a container mounts."""
    folder = SecretsFolder(tmp_path_factory.mktemp("secrets"))
    initialise(folder)

    def names(service):
        sources = [long_form(each, "source").get("source", "") for each in service["volumes"]]
        (home,) = [each.removeprefix("/secrets/") for each in sources if each.startswith("/secrets/")]
        return hosts_of(read_certificate(folder.path / home / "cert.pem"))

    return names


def dialled(service, setting):
    return [each.removeprefix("mqtts://").partition(":")[0] for each in service["environment"][setting].split(",")]


def test_on_one_host_each_machine_dials_its_own_first_and_by_certified_names(script, certified):
    found = services(script("config", WITH="ha"))
    assert dialled(found["rf_monitor"], "AACN_MQTT_URL") == [f"mosquitto{suffix}" for suffix in SUFFIXES]
    for suffix in SUFFIXES:
        brokers = dialled(found[f"vehicle_gateway{suffix}"], "AACN_MQTT_URL")
        assert (brokers[0], len(set(brokers))) == (f"mosquitto{suffix}", 3)
        assert all(name in certified(found[name]) for name in brokers)
        bridges = dialled(found[f"tsp_operator{suffix}"], "AACN_BRIDGE_ADDRESS")
        assert (bridges[0].removesuffix("-1"), len(set(bridges))) == (f"psap_bridge{suffix}", 3)
        assert all(name in certified(found[name.removesuffix("-1")]) for name in bridges)


def published_unchanged(service):
    """The ports that are the same outside as inside."""
    found = set()
    for port in (long_form(each, "host_ip", "published", "target") for each in service["ports"]):
        if str(port["published"]) == str(port["target"]).partition("/")[0]:
            first, _, last = str(port["published"]).partition("-")
            found |= set(range(int(first), int(last or first) + 1))
    return found


def test_each_machine_has_a_voice_exchange_with_ports_of_its_own_and_nothing_waits_for_it(script, certified):
    found = services(script("config", WITH="ha", AACN_VOICE_PORTS="30000-30009"))
    for number, suffix in enumerate(SUFFIXES):
        exchange, first = found[f"voice_exchange{suffix}"], 30000 + 10 * number
        assert exchange["environment"]["AACN_VOICE_PORTS"] == f"{first}-{first + 9}"
        assert published_unchanged(exchange) == set(range(first, first + 10))
        for service in ("vehicle_gateway", "tsp_operator", "psap_bridge"):
            assert dialled(found[service + suffix], "AACN_VOICE_ADDRESS")[number] in certified(exchange)
    assert "voice_exchange-1" in found["voice_exchange"]["networks"]["default"]["aliases"]
    assert "voice_exchange" not in {kind(name) for each in found.values() for name in each.get("depends_on", ())}


def test_vehicles_dial_in_only_over_tls_and_only_with_a_devices_certificate(script):
    found = services(script("config", WITH="ha"))
    for gateway in (found[f"vehicle_gateway{suffix}"] for suffix in SUFFIXES):
        settings = gateway["environment"]
        assert int(settings["AACN_VEHICLE_SIP_TLS_LISTEN"].rpartition(":")[2]) in published_unchanged(gateway)
        assert settings["AACN_VEHICLE_SIP_CA"].endswith("/sip/devices.pem")
        assert "AACN_VEHICLE_SIP_LISTEN" not in settings
        assert "vehicle_sip" not in settings["AACN_ALLOW_UNAUTHENTICATED"]


def test_on_three_hosts_each_reaches_the_others_by_certified_names(script, certified):
    hosts = {
        address: services(script("config", AACN_MACHINES=" ".join(HOSTS), AACN_MACHINE=str(number)))
        for number, address in enumerate(HOSTS, 1)
    }
    for own, found in hosts.items():
        node, gateway = found["redis"]["environment"], found["vehicle_gateway"]
        assert (node["AACN_NODE"], {own, *node["AACN_NODE_PEERS"].split(",")}) == (own, set(HOSTS))
        known = gateway["extra_hosts"]  # a mapping, or strings with : or =, as the version of Compose has it
        known = known if isinstance(known, dict) else dict(each.replace("=", ":").split(":") for each in known)
        for setting in ("AACN_MQTT_URL", "AACN_BRIDGE_ADDRESS", "AACN_VOICE_ADDRESS"):
            names = dialled(gateway, setting)
            assert {known.get(name, own) for name in names} == set(HOSTS)
            assert all(name in certified(hosts[known.get(name, own)][kind(name)]) for name in names)
    identities = {tuple(certified(found["vehicle_gateway"])) for found in hosts.values()}
    assert len(identities) == 3, "a broker gives an identity one session"


@pytest.mark.parametrize(
    ("variables", "complaint"),
    [
        ({"AACN_MACHINES": "10.0.0.1 10.0.0.2", "AACN_MACHINE": "1"}, "three IPv4 addresses"),
        ({"AACN_MACHINES": "a b c", "AACN_MACHINE": "1"}, "three IPv4 addresses"),
        ({"AACN_MACHINES": " ".join(HOSTS), "AACN_MACHINE": "4"}, "1, 2 or 3"),
        ({"AACN_MACHINES": " ".join(HOSTS), "AACN_MACHINE": "1", "WITH": "ha"}, "leave it out"),
        ({"AACN_MQTT_PORT": "mqtt"}, "AACN_MQTT_PORT must be a port number"),
        ({"AACN_VOICE_PORTS": "20000"}, "must be a range"),
        ({"AACN_VOICE_PORTS": "20059-20000"}, "must be a range"),
        ({"AACN_VOICE_BIND": "0.0.0.0"}, "set AACN_VOICE_PUBLIC_HOST"),
    ],
)
def test_machines_that_cannot_work_are_refused(script, variables, complaint):
    done = script("config", **variables)
    assert done.returncode == 2
    assert complaint in done.stderr
