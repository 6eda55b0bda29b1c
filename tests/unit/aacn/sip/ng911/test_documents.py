import json
import re
from email.parser import BytesParser

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from aacn import v1
from aacn.calls.voice_script import voice_script
from aacn.sip.ng911 import bundle, control, xml
from aacn.sip.ng911.pidf import build_pidf
from aacn.sip.ng911.provider_info import ProviderId, build_provider_info
from aacn.sip.ng911.veds import build_veds
from psap_bridge.channels.webhook import build_request
from psap_bridge.psap import Contact
from tests.samples.psap import INCIDENT_ID, notification

CALLER = "sip:aacn@127.0.0.1"
POINT = v1.Location(latitude=-33.8688, longitude=151.2093)
AWKWARD = ['</x>&"', "A\r\nVia: x\r\n\r\n--b--", "]]><!--&amp;", "[[h@l'oU]] <break/>", "Škoda 🚗"]


@pytest.fixture
def samples(shared_data):
    return shared_data / "ng911"


def assert_valid(document, schema):
    etree.XMLSchema(file=str(schema)).assertValid(etree.fromstring(document))


def leaves(document):
    return {etree.QName(each).localname: each.text for each in etree.fromstring(document).iter() if not len(each)}


def parts_of(data):
    head = f"Content-Type: {dict(data.headers)['Content-Type']}\r\n\r\n"
    message = BytesParser().parsebytes(head.encode() + data.body)
    assert not message.defects
    return message.get_payload()


def block(inner):
    name, namespace = "EmergencyCallData.Control", "urn:ietf:params:xml:ns:EmergencyCallData:control"
    return f'<{name} xmlns="{namespace}">{inner}</{name}>'.encode()


@pytest.mark.parametrize("changes", [{}, {"location": POINT}, {"incident_id": "1 a%/#b#@"}])
def test_pidf_follows_the_schema(samples, changes):
    assert_valid(build_pidf(notification(**changes)), samples / "xsd/pidf-lo-all.xsd")


def test_a_known_accuracy_is_a_circle_with_latitude_first():
    circle = etree.fromstring(build_pidf(notification())).find("{*}device/{*}geopriv/{*}location-info/{*}Circle")
    assert circle.get("srsName") == "urn:ogc:def:crs:EPSG::4326"
    assert [each.text for each in circle] == ["47.6062000 -122.3321000", "8.0"]
    assert circle[1].get("uom") == "urn:ogc:def:uom:EPSG::9001"


def test_an_unknown_accuracy_is_a_point():
    root = etree.fromstring(build_pidf(notification(location=POINT)))
    assert root.findtext(".//{*}location-info/{http://www.opengis.net/gml}Point/{*}pos") == "-33.8688000 151.2093000"
    assert root.findtext("{*}device/{*}timestamp") == "2026-03-01T17:04:00Z"


@pytest.mark.parametrize("provider", [notification().provider, v1.Provider(), v1.Provider(name=AWKWARD[0])])
def test_provider_info_follows_the_schema(samples, provider):
    assert_valid(build_provider_info(provider, "1@aacn.invalid", CALLER), samples / "xsd/ProviderInfo.xsd")


@pytest.mark.parametrize(("callback", "uri"), [("+1 (202) 555-0100", "tel:+12025550100"), ("", CALLER)])
def test_provider_info_says_whom_to_call(callback, uri):
    assert list(leaves(build_provider_info(v1.Provider(name="P", callback=callback), "1@x", CALLER)).items()) == [
        ("DataProviderReference", "1@x"),
        ("DataProviderString", "P"),
        ("ProviderID", "aacn.invalid"),
        ("ProviderIDSeries", "domain"),
        ("TypeOfProvider", "Telematics Provider"),
        ("ContactURI", uri),
        ("Language", "en"),
    ]


def test_provider_info_bears_the_id_that_it_is_given():
    found = leaves(build_provider_info(v1.Provider(), "1@x", CALLER, ProviderId("urn:nena:companyid:ID123", "NENA")))
    assert (found["ProviderID"], found["ProviderIDSeries"]) == ("urn:nena:companyid:ID123", "NENA")


def test_control_blocks_follow_the_schema(samples):
    for document in control.build_capabilities(), control.build_refusal("1@psap.example", ["lamp", "send-data"]):
        assert_valid(document, samples / "xsd/control-patched.xsd")


def test_only_veds_is_offered():
    offers = etree.fromstring(control.build_capabilities()).findall("{*}capabilities/{*}request")
    assert [each.attrib for each in offers] == [{"action": "send-data", "supported-values": "VEDS"}]


def test_a_refusal_gives_each_action_its_reason():
    (ack,) = etree.fromstring(control.build_refusal("1@psap\x01.example", ["lamp", "send-data"]))
    assert ack.attrib == {"ref": "1@psap.example"}
    assert [each.attrib for each in ack] == [
        {"action": "lamp", "success": "false", "reason": "unsupported"},
        {"action": "send-data", "success": "false", "reason": "data-unsupported"},
    ]


@pytest.mark.parametrize(
    ("name", "acknowledged", "requests"),
    [
        ("Rfc8147-9.1.1.3", True, []),
        ("Rfc8147-9.1.2.2", False, []),
        ("Rfc8147-9.1.3.3", False, [("send-data", "eCall.MSD")]),
        ("Rfc8148-9.2", False, [("send-data", "VEDS"), ("lamp", ""), ("msg-static", ""), ("msg-dynamic", "")]),
        ("Rfc8148-9.3.1", False, []),
        ("Rfc8148-9.4.1", False, []),
    ],
)
def test_the_rfcs_control_samples_are_understood(samples, name, acknowledged, requests):
    blocks = [(samples / f"control/{name}.xml").read_bytes()]
    assert control.acknowledges(blocks, "1234567890@atlanta.example.com") == acknowledged
    assert control.requests(blocks) == requests


@pytest.mark.parametrize(
    ("attributes", "acknowledged"),
    [
        ('ref="a@b" received="true"', True),
        ('ref="&lt;cid:a@b>" received=" 1 "', True),
        ('ref="a@b" received="false"', False),
        ('ref="a@b"', False),
        ('ref="other@b" received="true"', False),
        ('received="true"', False),
    ],
)
def test_only_a_positive_ack_of_our_data_counts(attributes, acknowledged):
    assert control.acknowledges([b"<broken", block(f"<ack {attributes}/>")], "a@b") == acknowledged


def test_a_capability_is_no_request():
    document = block('<capabilities><request action="honk"/></capabilities><request action="lamp"/>')
    assert control.requests([document]) == [("lamp", "")]


def test_requests_are_read_as_tokens_and_up_to_a_limit():
    document = block('<request action=" send-data " datatype="VEDS "/>' * 100)
    assert control.requests([document]) == [("send-data", "VEDS")] * control.MAX_REQUESTS


def assert_within(ours, theirs):
    assert ours.tag == theirs.tag
    remaining = iter(theirs)
    for child in ours:
        match = next((each for each in remaining if each.tag == child.tag), None)
        assert match is not None, f"{child.tag} is unknown or out of order"
        assert_within(child, match)


@pytest.mark.parametrize("version", ["3.1", "1.0"])
def test_veds_has_the_samples_names_and_order(samples, version):
    sample = (samples / "veds/VEDS_20180824.xml").read_bytes().replace(b"acn/3.1", f"acn/{version}".encode())
    assert_within(etree.fromstring(build_veds(notification(), version)), etree.fromstring(sample))


def test_veds_1_0_describes_the_vehicle_as_the_rfc_does(samples):
    colourless = notification(vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="Saab", model="9-5"))
    ours, theirs = (
        etree.fromstring(build_veds(colourless, "1.0")),
        etree.parse(samples / "veds/rfc8148-fig11-veds-1.0.xml"),
    )
    assert_within(ours.find(".//{*}CrashVehicle"), theirs.find(".//{*}CrashVehicle"))


@pytest.mark.parametrize("version", ["3.1", "1.0"])
def test_veds_holds_table_7_and_its_envelope_and_nothing_else(version):
    document = build_veds(notification(), version)
    assert etree.fromstring(document).tag == f"{{http://www.veds.org/acn/{version}}}AutomatedCrashNotification"
    assert list(leaves(document).items()) == [
        ("DocumentDescriptionText", "Active. Revision 1."),
        ("TelephoneNumberFullID", "+1-202-555-0100"),
        ("IdentificationID", INCIDENT_ID),
        ("DateTime", "2026-03-01T17:04:00Z"),
        ("ConveyanceColorPrimaryText", "blue"),
        ("ItemMakeName", "Toyota"),
        ("ItemModelName", "Camry"),
        ("AirbagDeployedIndicator", "true"),
        ("VehicleBodyCategoryCode", "101"),
        ("SevereInjuryIndicator", "true"),
        ("LocationDescriptionText", "Accurate to 8 m. Measured at 2026-03-01T17:03:58Z."),
        ("LatitudeDegreeValue", "47.6062000"),
        ("LongitudeDegreeValue", "-122.3321000"),
        ("NotificationDeviceTypeCode", "AIRBAG"),
        ("OrganizationName", "Example Roadside"),
        ("VEDSNotificationOriginatorCode", "TELEMATICS"),
    ]


def test_veds_leaves_out_what_is_unknown():
    found = leaves(build_veds(notification(location=None, vehicle=None, severity=None)))
    assert not {"SevereInjuryIndicator", "LatitudeDegreeValue", "ItemMakeName", "VehicleBodyCategoryCode"} & set(found)


@pytest.mark.parametrize("trigger", v1.Trigger.values())
def test_veds_speaks_of_an_airbag_only_when_one_is_known_to_have_deployed(trigger):
    airbags = etree.fromstring(build_veds(notification(trigger=trigger))).findall("{*}Crash/{*}CrashVehicle/{*}Airbag")
    said = [each.findtext("{*}AirbagDeployedIndicator") for each in airbags]
    assert said == (["true"] if trigger == v1.TRIGGER_AIRBAG else [])


def test_veds_says_test_and_cancellation():
    found = leaves(build_veds(notification(test=True, status=v1.STATUS_CANCELLED, revision=3)))
    assert found["DocumentDescriptionText"] == "TEST: send nobody. CANCELLED: false alarm. Revision 3."


def test_a_field_outside_table_7_leaves_in_no_format():
    extended = v1.PsapNotification.FromString(notification().SerializeToString() + b"\xfa\x07\x09SECRETVIN")
    assert b"SECRETVIN" in extended.SerializeToString()

    def everything(each):
        documents = [part.get_payload() for part in parts_of(bundle.for_invite(each, "3.1", CALLER, b"v=0\r\n"))]
        return documents, build_request(each, Contact("http://127.0.0.1/"), 0), voice_script(each)

    assert everything(extended) == everything(notification())


@pytest.mark.parametrize("located", [True, False])
@pytest.mark.parametrize("in_invite", [True, False])
def test_each_reference_names_the_part_of_its_kind(in_invite, located):
    crash = notification() if located else notification(location=None)
    data = bundle.for_invite(crash, "3.1", CALLER, b"v=0\r\n") if in_invite else bundle.for_info(crash, "3.1", CALLER)
    parts = [part for part in parts_of(data) if part.get_content_type() != "application/sdp"]
    types = {part["Content-ID"].replace("<", "<cid:"): part["Content-Type"] for part in parts}
    purposes = dict(value.split(";purpose=") for name, value in data.headers if name == "Call-Info")
    located_by = [value for name, value in data.headers if name == "Geolocation"]

    kinds = ["VEDS", "ProviderInfo", "Control"] if in_invite else ["VEDS", "ProviderInfo"]
    assert list(purposes.values()) == [f"EmergencyCallData.{kind}" for kind in kinds]
    assert len(located_by) == located
    assert types == dict.fromkeys(located_by, "application/pidf+xml") | {
        cid: f"application/{purpose}+xml" for cid, purpose in purposes.items()
    }
    assert purposes[f"<cid:{data.veds_id}>"] == "EmergencyCallData.VEDS"
    assert {part["Content-Disposition"] for part in parts} == {"by-reference;handling=optional"}


@pytest.mark.parametrize("make", AWKWARD)
def test_an_awkward_make_stays_text_in_the_multipart_body(make):
    data = bundle.for_invite(notification(vehicle=v1.Vehicle(make=make)), "3.1", CALLER, b"v=0\r\n")
    _sdp, _pidf, veds, _provider, _control = parts_of(data)
    assert leaves(veds.get_payload(decode=True))["ItemMakeName"] == make


@pytest.mark.parametrize("make", AWKWARD)
def test_an_awkward_make_stays_text_in_json(make):
    body, _ = build_request(notification(vehicle=v1.Vehicle(make=make)), Contact("http://127.0.0.1/"), 0)
    assert json.loads(body)["vehicle"] == {"make": make}


@pytest.mark.parametrize("make", [*AWKWARD, "\x0150S"])
def test_an_awkward_make_is_spoken_as_words_of_one_sentence(make):
    lines = voice_script(notification(vehicle=v1.Vehicle(make=make, model="Camry"))).splitlines()
    assert len(lines) == len(voice_script(notification()).splitlines())
    assert re.fullmatch(r"Vehicle: [\w &'-]+ Camry\.", lines[2])


@given(st.text(min_size=1, max_size=64))
def test_any_make_loses_only_what_xml_cannot_hold(make):
    legal = "".join(each for each in make if each in "\t\r\n" or (each >= " " and each not in "\ufffe\uffff"))
    assert (leaves(build_veds(notification(vehicle=v1.Vehicle(make=make))))["ItemMakeName"] or "") == legal


def encoded(text, encoding):
    declared = "UTF-8" if encoding == "utf-8" else "UTF-16"
    return f'\ufeff<?xml version="1.0" encoding="{declared}"?>{text}\n'.encode(encoding)


ENCODINGS = pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])


@ENCODINGS
def test_a_peers_xml_is_read_in_either_encoding(encoding):
    assert xml.parse(encoded("<a>é</a>", encoding)).text == "é"


@ENCODINGS
@pytest.mark.parametrize(
    "document",
    [
        '<!DOCTYPE a [<!ENTITY e "true">]><a b="&e;">&e;</a>',
        '<!DOCTYPE a [<!ENTITY e SYSTEM "FILE">]><a>&e;</a>',
        '<!DOCTYPE a [<!ENTITY % e SYSTEM "FILE">%e;]><a/>',
        '<!DOCTYPE a SYSTEM "FILE"><a/>',
    ],
)
def test_a_peers_entities_are_refused_unread(tmp_path, document, encoding):
    # Had the parser read this file, it would have complained of the syntax instead.
    (file := tmp_path / "entity").write_text("<<")
    with pytest.raises(ValueError, match="declares a document type"):
        xml.parse(encoded(document.replace("FILE", file.as_uri()), encoding))


@ENCODINGS
def test_nested_entities_are_refused(encoding):
    entities = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(7))
    with pytest.raises(ValueError, match="the XML"):
        xml.parse(encoded(f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]><a b="&e7;">&e7;</a>', encoding))


def test_oversized_xml_is_refused():
    with pytest.raises(ValueError, match="over the limit"):
        xml.parse(b"<a>" + b"x" * xml.MAX_BYTES + b"</a>")


@given(st.integers(0, 150), st.binary(max_size=8))
def test_a_damaged_block_never_acknowledges_other_data(position, noise):
    document = block('<ack ref="a@b" received="true"/>')
    assert not control.acknowledges([document[:position] + noise + document[position:]], "another@aacn.invalid")
