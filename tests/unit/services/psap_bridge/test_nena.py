import json

import pytest

from aacn.errors import InputError
from psap_bridge.routing.directory_file import read_directory


def boundary(agency, west, **more):
    ring = [[west, 44], [west + 1, 44], [west + 1, 45], [west, 45], [west, 44]]
    properties = {
        "NGUID": f"urn:emergency:uid:gis:Psap:{-west}:gis.example",
        "Agency_ID": f"{agency}.example",
        "DsplayName": f"{agency.title()} 911",
        "ServiceURI": f"sip:sos@{agency}.example",
        "ServiceURN": "urn:emergency:service:sos.psap",
        "Expire": " ",
    }
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "id": -west, "properties": properties | more, "geometry": geometry}


@pytest.fixture
def read(tmp_path):
    def read(*features):
        (tmp_path / "psaps.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return read_directory(tmp_path / "psaps.geojson")

    return read


def urls(file):
    return {psap.id: [contact.url for contact in psap.contacts] for psap in file.directory.psaps.values()}


def test_an_agency_is_one_psap_however_many_areas_it_has(read):
    file = read(boundary("lake", -93, default=True), boundary("hill", -92), boundary("lake", -91))
    assert urls(file) == {"lake.example": ["sip:sos@lake.example"], "hill.example": ["sip:sos@hill.example"]}
    assert sorted(area.psap_id for area in file.areas.areas) == ["hill.example", "lake.example", "lake.example"]
    assert (file.directory.default.name, file.warnings) == ("Lake 911", [])
    assert "'ServiceURI' as channels" in file.account
    assert "not used: 'NGUID'" in file.account


def test_it_asks_only_for_a_default(read):
    with pytest.raises(InputError, match=r"\"default\": true.*PSAPs read: 2; used 'Agency_ID' as id"):
        read(boundary("lake", -93), boundary("hill", -92))


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ({"ServiceURN": "urn:emergency:service:responder.fire"}, "is not a PSAP's"),
        ({"Expire": "2019/06/30 00:00:00+00"}, "expired on 2019-06-30"),
        ({"Expire": 1561852800000}, "expired on 2019-06-30"),
        ({"Effective": "2199-01-01"}, "takes effect on 2199-01-01"),
    ],
)
def test_a_boundary_that_is_not_a_psaps_today_is_left_out_with_a_warning(read, more, why):
    file = read(boundary("lake", -93, default=True, Effective="2018-01-01T00:00:00Z"), boundary("hill", -92, **more))
    assert list(urls(file)) == ["lake.example"]
    assert why in file.warnings[0]


def test_a_date_that_cannot_be_read_is_refused(read):
    with pytest.raises(InputError, match=r"feature 1 .*Expire '1/2/30' is not a date"):
        read(boundary("lake", -93, default=True, Expire="1/2/30"))


@pytest.mark.parametrize(("own", "psap_id"), [({"id": "own"}, "own"), ({}, "lake.example")])
def test_a_psaps_own_channels_win_on_all_its_areas(read, own, psap_id):
    features = [boundary("lake", -93, **own), boundary("lake", -92, channels="tel:+12025550111", default=True, **own)]
    file = read(*(feature | {"id": None} for feature in features))
    assert (urls(file), len(file.areas.areas)) == ({psap_id: ["tel:+12025550111"]}, 2)
