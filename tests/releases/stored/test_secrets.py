"""Today's `aacn certs` takes over a release's secrets folder, and locks no vehicle out and lets no revoked one in."""

import shutil
from typing import NamedTuple

import pytest
from cryptography import x509
from cryptography.exceptions import InvalidSignature

from aacn_cli.certs.authority import hosts_of
from tests.releases.rig.commands import aacn
from tests.releases.rig.documents import as_known_to
from tests.releases.source_tree import TODAY


class Issued(NamedTuple):
    holders: list
    files: dict


def certs(tree, folder, *arguments):
    return aacn(tree, "certs", *arguments, "--dir", folder)


def certificate(path):
    return x509.load_pem_x509_certificate(path.read_bytes())


@pytest.fixture(scope="module")
def original(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("certs") / "secrets"
    for arguments in ("init --host mqtt.example.org", "issue car-1", "issue stolen", "revoke stolen", "password van-2"):
        certs(release, folder, *arguments.split())
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return folder, Issued(certs(release, folder, "list"), files)


@pytest.fixture
def secrets(original, tmp_path):
    folder, issued = original
    return shutil.copytree(folder, tmp_path / "secrets"), issued


def holders_are_listed_as_before(folder, issued):
    now = {holder["name"]: holder for holder in certs(TODAY, folder, "list")}
    before = {holder["name"]: holder for holder in issued.holders}
    assert as_known_to(before, now) == before


def init_replaces_no_credential(folder, issued):
    certs(TODAY, folder, "init")
    # The ACL follows from the rest, and gains lines with each new topic.
    kept = {name: content for name, content in issued.files.items() if name != "mosquitto/acl"}
    assert [name for name in kept if not (folder / name).exists() or (folder / name).read_bytes() != kept[name]] == []


def a_new_vehicle_is_certified_by_the_old_authority(folder, issued):
    certs(TODAY, folder, "issue", "car-3")
    new = certificate(folder / "devices/car-3/cert.pem")
    trusted = x509.load_pem_x509_certificates(issued.files["mosquitto/ca.pem"])
    (authority,) = (each for each in trusted if each.subject == new.issuer)
    try:
        new.verify_directly_issued_by(authority)
    except InvalidSignature:
        raise AssertionError("the broker does not trust it") from None


def a_revocation_joins_the_old_ones(folder, issued):
    certs(TODAY, folder, "revoke", "car-1")
    listed = {entry.serial_number for entry in x509.load_pem_x509_crl((folder / "mosquitto/crl.pem").read_bytes())}
    old = (x509.load_pem_x509_certificate(issued.files[f"devices/{name}/cert.pem"]) for name in ("car-1", "stolen"))
    assert listed == {each.serial_number for each in old}
    assert "user stolen\ntopic deny #" in (folder / "mosquitto/acl").read_text()
    assert (folder / "mosquitto/passwords").read_bytes() == issued.files["mosquitto/passwords"]


def test_the_broker_gains_its_machines_names_on_request(secrets):
    certs(TODAY, secrets[0], "init", "--three-machines")
    assert {"mosquitto-3", "mqtt.example.org"} <= set(hosts_of(certificate(secrets[0] / "mosquitto/cert.pem")))


def forget_passwords(folder):
    (folder / "mosquitto/passwords").write_text("")


def forget_the_redis_password(folder):
    (folder / "redis/password").unlink()


def start_afresh(folder):
    shutil.rmtree(folder)
    certs(TODAY, folder, "init")


def forget_revocations(folder):
    (archive,) = folder.glob("ca/**/stolen")
    shutil.rmtree(archive)


BROKEN_BY = {
    holders_are_listed_as_before: forget_passwords,
    init_replaces_no_credential: forget_the_redis_password,
    a_new_vehicle_is_certified_by_the_old_authority: start_afresh,
    a_revocation_joins_the_old_ones: forget_revocations,
}


@pytest.mark.parametrize("assert_rule", BROKEN_BY)
def test_a_rule_holds_of_the_old_folder(secrets, assert_rule):
    assert_rule(*secrets)


@pytest.mark.parametrize(("assert_rule", "damage"), BROKEN_BY.items())
def test_a_rule_fails_on_a_damaged_folder(secrets, assert_rule, damage):
    damage(secrets[0])
    with pytest.raises(AssertionError):
        assert_rule(*secrets)
