import asyncio
import base64
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openapi_spec_validator import validate
from typer.testing import CliRunner

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.mqtt import wire
from aacn.runtime.settings import Settings
from aacn_cli.certs.access import password_hash
from aacn_cli.commands.decode.command import app
from vehicle_gateway.https.api import Api
from vehicle_gateway.https.encodings import is_json
from vehicle_gateway.https.identities import Identities, speaks_for
from vehicle_gateway.https.openapi import description
from vehicle_gateway.https.setup import identities_for
from vehicle_gateway.web.backlog import Backlog


def basic(text):
    return f"Basic {base64.b64encode(text.encode()).decode()}"


@pytest.fixture(scope="module")
def identities(tmp_path_factory):
    path = tmp_path_factory.mktemp("https") / "passwords"
    path.write_text(f"broken:$7$x\ncar:{password_hash('a:b')}\n")
    return Identities(None, path)


def test_the_description_is_valid_and_each_of_its_routes_is_served():
    validate(description())
    served = {(each.method, each.resource.canonical) for each in Api(*[None] * 7).app().router.routes()}
    for path, item in description()["paths"].items():
        method = "POST" if "post" in item else "GET"
        assert (method, path.rpartition("/")[0] + "/{kind}" if method == "POST" else path) in served


@pytest.mark.parametrize(
    ("name", "vehicle_id", "may"),
    [
        ("car", "car", True),
        ("car", "car.2", False),
        ("cloud.acme", "acme.17", True),
        ("cloud.acme", "acme-eu.17", False),
        ("cloud.acme.eu", "acme.eu.17", False),
        ("lab.one", "lab.one", False),
        ("simulator", "car", False),
    ],
)
def test_who_speaks_for_whom(name, vehicle_id, may):
    assert speaks_for(name, vehicle_id) == may


@given(st.text() | st.text().map("Basic {}".format) | st.text().map(lambda text: basic(f"car:{text}!")))
def test_only_the_password_proves_a_name(identities, header):
    assert identities.prove(None, header) is None
    assert identities.prove(None, basic("car:a:b")) == "car"


@given(st.text(st.characters(codec="ascii", categories=["L", "N"]), min_size=1, max_size=140), st.booleans())
def test_the_body_shows_its_encoding_where_the_header_does_not(event_id, as_json):
    for each in (event_id, event_id.ljust(ord("{"), "x")):
        assert is_json("text/plain", wire.encode(v1.CrashReport(event_id=each, sequence=1), json=as_json)) == as_json


@pytest.mark.parametrize(
    ("name", "cure"), [("vehicle_http_listen", "ALLOW_UNAUTHENTICATED"), ("vehicle_https_listen", "PASSWORDS")]
)
def test_no_port_opens_to_the_network_without_credentials(name, cure):
    with pytest.raises(InputError, match=cure):
        identities_for(Settings(**{name: "0.0.0.0:8443"}))


async def test_a_wild_sender_leaves_room_for_others_and_gets_its_places_back():
    backlog, disk = Backlog("test", share=2), asyncio.Event()
    waiting = [backlog.start(sender, 1, disk.wait) for sender in ("wild", "wild")]
    with pytest.raises(UnavailableError):
        backlog.start("wild", 1, disk.wait)
    waiting.append(backlog.start("calm", 1, disk.wait))
    disk.set()
    await backlog.drain()
    assert [each.result() for each in waiting] == [True] * 3
    assert await backlog.start("wild", 1, disk.wait)


@pytest.mark.parametrize("as_json", [True, False])
def test_decode_reads_either_encoding(tmp_path, as_json):
    (path := tmp_path / "call").write_bytes(wire.encode(v1.CrashReport(event_id="e", sequence=2), json=as_json))
    assert json.loads(CliRunner().invoke(app, ["report", str(path), "--json"]).stdout)[0]["sequence"] == 2
