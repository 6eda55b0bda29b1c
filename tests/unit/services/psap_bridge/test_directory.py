"""The GeoJSON directory: where a position leads, and what a faulty file is told."""

import json
import re

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from aacn import v1
from aacn.errors import InputError
from aacn_cli.main import app
from psap_bridge.routing.directory_file import read_directory
from tests.paths import ROOT

EXAMPLE = re.search(r"```json\n(.*?)```", (ROOT / "docs/reference/psap.md").read_text(), re.DOTALL)[1]
CITIES = {
    "King": (47.6062, -122.3321),  # Seattle
    "Spokane": (47.6588, -117.4260),
    "Pierce": (47.2529, -122.4443),  # Tacoma
    "Clark": (45.6387, -122.6615),  # Vancouver
    "Thurston": (47.0379, -122.9007),  # Olympia
    "Yakima": (46.6021, -120.5059),
    "Whatcom": (48.7519, -122.4787),  # Bellingham
    "Whitman": (46.7313, -117.1796),  # Pullman
    "Benton": (46.2112, -119.1372),  # Kennewick
    "Franklin": (46.2396, -119.1006),  # Pasco, across the river
    "San Juan": (48.5343, -123.0171),  # Friday Harbor, on an island
}


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(name, geometry=None, **properties):
    properties = {"id": name, "channels": ["sip:psap@psap.example"]} | properties
    return {"type": "Feature", "properties": properties, "geometry": geometry}


STATE = feature("state", default=True)
SQUARE = polygon(ring(0, 0, 4, 4))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("directory") / "psaps.geojson"


def load(path, *features, **more):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [STATE, *features]} | more))
    return read_directory(path)


async def route(file, north, east):
    call = v1.PsapNotification(location=v1.Location(latitude=north, longitude=east))
    return (await file.directory.responsible(call)).id


@pytest.fixture
def counties(shared_data):
    features = json.loads((shared_data / "geo/wa_counties.geojson").read_text())["features"]
    return [each | {"properties": each["properties"] | {"channels": "sip:psap@psap.example"}} for each in features]


async def test_washingtons_cities_reach_their_counties_and_the_sea_the_default(path, counties):
    file = load(path, *counties)
    assert [file.directory.psaps[await route(file, *city)].name for city in CITIES.values()] == list(CITIES)
    assert await route(file, 47, -127) == "state"
    assert not [each for each in file.warnings if "ignored" in each]


async def test_a_point_on_a_county_line_reaches_one_side_whatever_the_files_order(path, counties):
    file, reversed_file = load(path, *counties), load(path, *reversed(counties))
    corners = shapely.get_coordinates([area.shape for area in file.areas.areas])
    shared = [(north, east) for east, north in corners if len(file.areas.holding(north, east)) > 1]
    assert len(shared) > 100
    for point in shared:
        assert await route(file, *point) == await route(reversed_file, *point) != "state"


async def test_a_call_with_no_fix_reaches_the_default_even_if_an_area_holds_zero_zero(path):
    directory = load(path, feature("gulf", polygon(ring(-1, -1, 1, 1)))).directory
    assert (await directory.responsible(v1.PsapNotification())).id == "state"


@pytest.mark.parametrize(
    ("north", "east", "expected"),
    [
        (0.5, 0.5, "county"),
        (1.5, 1.5, "state"),  # in the hole
        (1, 1.5, "county"),  # on its rim
        (3.2, 3.2, "town"),  # smaller than the county
        (3.7, 3.7, "park"),  # larger than both, with priority
        (0.5, 10.5, "isles"),
        (0.5, 11.5, "state"),
        (0.5, 12.5, "isles"),
        (0.5, 13, "east"),  # a border
        (0.5, 20.5, "county"),  # a further feature
    ],
)
async def test_holes_parts_overlaps_and_borders_each_give_one_psap(path, north, east, expected):
    file = load(
        path,
        feature("county", polygon(ring(0, 0, 4, 4), ring(1, 1, 2, 2))),
        feature("town", polygon(ring(3, 3, 4, 4))),
        feature("park", polygon(ring(3.5, 3.5, 9, 9)), priority=1),
        feature("isles", {"type": "MultiPolygon", "coordinates": [[ring(10, 0, 11, 1)], [ring(12, 0, 13, 1)]]}),
        feature("east", polygon(ring(13, 0, 14, 1))),
        feature("county", polygon(ring(20, 0, 21, 1)), channels=None),
    )
    assert await route(file, north, east) == expected


async def test_an_outline_that_crosses_itself_is_repaired_with_a_warning(path):
    file = load(path, feature("bow", polygon([[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]])))
    assert [await route(file, 1, 0.2), await route(file, 1, 1.8)] == ["bow", "bow"]
    assert "repaired" in file.warnings[0]


@pytest.mark.parametrize(
    ("faulty", "complaint"),
    [
        (feature("seattle", polygon(ring(47, -123, 48, -122))), "feature 2 .'seattle'.: .*swapped"),
        (feature("boston", polygon(ring(42, -72, 43, -71))), "swapped"),
        (feature("a", polygon(ring(1.2e6, 2e5, 1.3e6, 3e5))), "projected.*ogr2ogr"),
        (feature("a", polygon(ring(-179, 51, 179, 52))), "180th meridian"),
        (feature("a", polygon([[0, 0], [1, 1], [2, 2], [0, 0]])), "encloses nothing"),
        (feature("a", polygon([[0, 0], [1, 0], [float("nan"), 1], [0, 1], [0, 0]])), "not rings"),
        (feature("a", {"type": "Point", "coordinates": [0, 0]}), "must be a Polygon"),
        (feature("a", SQUARE, channels=None), "'a' has no channels"),
        (feature("a", SQUARE, channels=None, channel="tel:911"), "is 'channels' meant"),
        (feature("a", channels="202-555-0111"), "tel:"),
        (feature("a", channels=[{"url": "tel:911", "secret": "x"}]), "channels.0.secret"),
        (feature("a", channels=[{"url": "https://a.example", "secret_file": "gone"}]), "feature 2.*gone: No such"),
        (feature("a", channels=[{"url": "https://a.example", "ca_file": "gone"}]), "ca_file"),
        (feature("a", alternate="b"), "'b', is not in the directory"),
        (feature("a", default=True), "exactly one"),
        (feature("a", priority="high"), "priority"),
        (feature("state", channels="tel:911"), "earlier feature"),
        (feature(None), "id or a name"),
    ],
)
def test_a_faulty_feature_is_refused_with_its_cause(path, faulty, complaint):
    with pytest.raises(InputError, match=f"psaps.geojson: .*{complaint}"):
        load(path, faulty)


def test_a_crs_must_be_in_degrees(path):
    assert load(path, crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}).directory.default.id == "state"
    with pytest.raises(InputError, match="projected"):
        load(path, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::2927"}})


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("{\n,", "line 2: not JSON"), ("[]", "FeatureCollection"), ("[" * 10**5, "nested")],
    ids=["broken", "list", "deep"],
)
def test_a_file_that_is_no_geojson_is_told_so(path, text, complaint):
    path.write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_directory(path)


@pytest.mark.parametrize(("typed", "meant"), [("accept_tests", "accepts_tests"), ("alternative", "alternate")])
def test_a_misspelt_property_is_warned_of_once_and_a_tables_own_columns_never(path, typed, meant):
    file = load(path, *(feature(name, **{typed: "state"}, FID=1, Shape_Area=2) for name in "ab"))
    assert file.warnings == [f"the property {typed!r} is ignored: is {meant!r} meant?"]


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from([10**400, "MultiPolygon", "http://[", "http://a:b", "sip:..", "[", "\ud800", "\0"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["url", "type", "id"]), inner),
    max_leaves=8,
)


@settings(max_examples=400)
@given(st.data())
def test_a_damaged_directory_loads_or_raises_input_error_and_nothing_else(path, data):
    document = json.loads(EXAMPLE)
    spots = list(places(document))
    node, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    node[key] = data.draw(JUNK)
    path.write_text(json.dumps(document))
    try:
        file = read_directory(path)
    except InputError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
    else:
        assert file.areas.locate(47.5, -122.5) in {None, *file.directory.psaps}


def psap_command(path, *words):
    path.write_text(EXAMPLE)
    result = CliRunner().invoke(app, ["psap", *words], env={"AACN_PSAP_DIRECTORY": str(path)}, catch_exceptions=False)
    return result.stdout


def test_the_manuals_example_passes_check(path):
    summary = json.loads(psap_command(path, "check", "--json"))
    assert (summary["psaps"], summary["default"], summary["accepts_tests"]) == (3, "State Patrol", ["lab"])


@pytest.mark.parametrize(("flags", "order"), [([], ["harbour", "state"]), (["--test"], ["lab"])])
def test_route_lists_who_is_called_in_order(path, flags, order):
    explanation = json.loads(psap_command(path, "route", "47.6,", "-122.3", "--json", *flags))
    assert [each["id"] for each in explanation["order"]] == order


def test_route_notices_swapped_arguments(path):
    with pytest.raises(InputError, match="swapped"):
        psap_command(path, "route", "-122.3", "47.6")


def test_a_file_of_too_many_positions_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "huge.json").write_text("[]" * 10_000_001)
    with pytest.raises(InputError, match="10,000,000 positions"):
        read_directory(tmp_path / "huge.json")
