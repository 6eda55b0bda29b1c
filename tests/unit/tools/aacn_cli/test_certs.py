"""aacn certs, and the settings that use what it makes."""

import json
import shutil
import ssl
from contextlib import closing, suppress
from datetime import timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn.runtime import tls
from aacn.runtime.address import Address
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.settings import Settings
from aacn.service import Service
from aacn_cli.certs.authority import issue
from aacn_cli.certs.folder import SecretsFolder, read_certificate, read_credential
from aacn_cli.certs.names import check_vehicle_id, host_name
from aacn_cli.commands.certs import app
from aacn_cli.stack import mosquitto
from aacn_cli.stack.ports import Ports
from psap_bridge.bootstrap import bootstrap as bridge_bootstrap


@pytest.fixture
def folder(tmp_path):
    return SecretsFolder(tmp_path / "secrets")


@pytest.fixture
def certs(folder):
    def run(*arguments):
        result = CliRunner().invoke(app, [*arguments, "--dir", str(folder.path), "--json"], catch_exceptions=False)
        documents = [json.loads(line) for line in result.stdout.splitlines()]
        return documents if arguments[0] == "list" else documents[0]

    run("init")
    return run


def contents(folder):
    return {path: path.read_bytes() for path in folder.path.rglob("*") if path.is_file()}


def test_init_keeps_what_exists_and_adds_what_is_missing(certs, folder):
    certs("password", "car")
    before = contents(folder)
    assert certs("init")["written"] == []
    assert contents(folder) == before
    shutil.rmtree(folder.services / "scorer")
    assert {path.rpartition("/")[0] for path in certs("init")["written"]} == {"services/scorer"}


def test_new_hosts_reissue_only_the_certificates_that_vehicles_see_and_are_kept(certs):
    result = certs("init", "--host", "MQTT.example.org", "--host", "::1")
    brokers = ["mosquitto", "mosquitto-1", "mosquitto-2", "mosquitto-3"]
    assert result["hosts"] == [*brokers, "localhost", "127.0.0.1", "mqtt.example.org", "::1"]
    homes = [*(f"services/vehicle_gateway{suffix}/sip" for suffix in ("", "-2", "-3")), "mosquitto"]
    assert result["written"] == [f"{home}/{file}" for home in homes for file in ("key.pem", "cert.pem")]
    assert certs("init") == result | {"written": []}


def test_init_renews_a_certificate_near_its_end(certs, folder):
    names = [host_name(each) for each in ("scorer", "scorer-1", "localhost", "127.0.0.1")]
    folder.save(folder.services / "scorer", issue(read_credential(folder.service_ca), "scorer", timedelta(30), names))
    assert "services/scorer/cert.pem" in certs("init")["written"]


def test_init_never_replaces_a_missing_authority(certs, folder):
    shutil.rmtree(folder.path / "ca")
    with pytest.raises(InputError, match="put it back"):
        certs("init")


def test_the_simulator_is_issued_only_on_request(certs, folder):
    assert not (folder.services / "simulator").exists()
    assert certs("init", "--simulator")["simulator"]
    assert (folder.services / "simulator" / "key.pem").exists()


def test_secrets_are_private_and_a_vehicles_password_is_not_kept(certs, folder):
    certs("issue", "car")
    password = certs("password", "car")["password"]
    for path, data in contents(folder).items():
        assert password.encode() not in data
        if b"PRIVATE KEY" in data or "password" in path.name:
            assert path.stat().st_mode & 0o777 == 0o600, path


def test_revocation_lists_last_as_long_as_their_authorities(certs, folder):
    certs("issue", "car")
    serial = read_certificate(folder.devices / "car" / "cert.pem").serial_number
    shutil.rmtree(folder.devices)
    certs("revoke", "car")
    parts = (folder.broker / "crl.pem").read_bytes().split(b"-----BEGIN")[1:]
    devices, services = (x509.load_pem_x509_crl(b"-----BEGIN" + part) for part in parts)
    assert [entry.serial_number for entry in devices] == [serial]
    assert devices.next_update_utc == read_certificate(folder.device_ca / "cert.pem").not_valid_after_utc
    assert services.next_update_utc == read_certificate(folder.service_ca / "cert.pem").not_valid_after_utc


def test_list_shows_what_each_vehicle_holds(certs):
    for verb, vehicle_id in [("issue", "a.1"), ("password", "b"), ("issue", "c"), ("password", "c"), ("revoke", "c")]:
        certs(verb, vehicle_id)
    listed = [each for each in certs("list") if each["kind"] == "vehicle"]
    holdings = {each["name"]: (bool(each["certificate_expires"]), each["password"], each["revoked"]) for each in listed}
    assert holdings == {"a.1": (True, False, False), "b": (False, True, False), "c": (False, False, True)}


def test_a_second_certificate_and_an_unknown_revocation_are_refused(certs):
    certs("issue", "car")
    with pytest.raises(InputError, match="has a certificate"):
        certs("issue", "car")
    with pytest.raises(InputError, match="no certificate or password"):
        certs("revoke", "cra")


def test_an_unsafe_id_or_host_changes_nothing(certs, folder):
    before = contents(folder)
    for text in ["", "..", "../a", "+", "#", "%u", "a:b", "a\n", "é", "a" * 65, "Canary", "vehicle_gateway-3"]:
        for verb in ("issue", "password", "revoke"):
            with pytest.raises(InputError, match="cannot be a vehicle id"):
                certs(verb, text)
    for host in ["", "mqtts://a", "a:8883", "*.example.org", "10.0.0.256", "a\n"]:
        with pytest.raises(InputError, match="--host"):
            certs("init", "--host", host)
    assert contents(folder) == before


@given(st.text("aZ0._-/+#%: \n\0é", max_size=4))
def test_an_accepted_id_is_one_plain_word(text):
    with suppress(InputError):
        check_vehicle_id(text)
        assert text[0].isalnum()
        assert not set(text) & set("/+#%: \n\0é")


@pytest.mark.parametrize(("server", "client"), [("mosquitto", "devices/car"), ("mosquitto", "services/scorer")])
def test_certificates_pass_strict_verification(certs, folder, server, client):
    certs("issue", "car")
    there, back, ends = ssl.MemoryBIO(), ssl.MemoryBIO(), []
    for name, protocol in ((client, ssl.PROTOCOL_TLS_CLIENT), (server, ssl.PROTOCOL_TLS_SERVER)):
        context, home = ssl.SSLContext(protocol), folder.path / name
        context.load_verify_locations(home / "ca.pem")
        context.load_cert_chain(home / "cert.pem", home / "key.pem")
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN  # Python 3.13's default
        ends.append(context.wrap_bio(there, back, True) if ends else context.wrap_bio(back, there, False, "mosquitto"))
    for end in ends * 2:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    assert all(end.getpeercert() for end in ends)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"ca": "ca.pem", "cert": "cert.pem"}, "go together"),
        ({"ca": "ca.pem", "key": "key.pem"}, "go together"),
        ({"cert": "cert.pem", "key": "key.pem"}, "needs AACN_TLS_CA"),
        ({"ca": "redis_password"}, "no PEM certificate"),
        ({"ca": "ca.pem", "cert": "cert.pem", "key": "../canary/key.pem"}, "not a PEM certificate and its key"),
        ({"ca": "ca.pem", "cert": "cert.pem", "key": "locked.pem"}, "encrypted"),
    ],
)
async def test_bad_tls_settings_stop_a_service_at_its_start(certs, folder, files, cause):
    home = folder.services / "scorer"
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(b"x")
    (home / "locked.pem").write_bytes(read_credential(home).key.private_bytes(*form))
    settings = Settings(**{f"tls_{name}": home / file for name, file in files.items()})
    with pytest.raises(InputError, match=cause):
        await Service("scorer", settings).serve(None)


def test_a_ca_alone_does_not_leave_grpc_in_plain_text(certs, folder):
    assert tls.identity(Settings()) is None
    with pytest.raises(InputError, match="mutual TLS"):
        tls.identity(Settings(tls_ca=folder.trust))


@pytest.mark.parametrize(("listener", "other", "setting"), [("admin", "grpc", "admin"), ("grpc", "admin", "bridge")])
async def test_a_listener_without_authentication_stays_on_loopback_unless_named(listener, other, setting):
    everywhere = Address("0.0.0.0", 0)
    settings = Settings(psap_url="http://127.0.0.1", allow_unauthenticated=other, **{f"{setting}_listen": everywhere})
    with pytest.raises(InputError, match=f"add {listener} to AACN_ALLOW_UNAUTHENTICATED"):
        await Service("psap_bridge", settings).serve(bridge_bootstrap)
    check_unauthenticated(listener, everywhere, Settings(allow_unauthenticated=listener))
    for host in ("127.0.0.1", "::1", "localhost"):
        check_unauthenticated(listener, Address(host, 0), Settings())


def test_a_missing_mosquitto_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(mosquitto, "SYSTEM_FOLDERS", [str(tmp_path)])
    with closing(Ports(free=True)) as ports, pytest.raises(InputError, match="Mosquitto is not installed"):
        mosquitto.mosquitto(ports, tmp_path)
