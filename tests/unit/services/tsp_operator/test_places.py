import pickle
import random

import pytest

from aacn.calls.geography import distance_km
from aacn.errors import InputError
from tests.samples.street_maps import write_pmtiles
from tsp_operator.places import gazetteer as loading
from tsp_operator.places.gazetteer import Gazetteer, Town, load_gazetteer
from tsp_operator.places.naming import name_place
from tsp_operator.places.outlines import is_offshore
from tsp_operator.places.street_map import check_street_map


@pytest.fixture(scope="module")
def world():
    gazetteer = Gazetteer()
    for towns in loading._packaged_towns():
        for town in towns:
            gazetteer.add(town)
    return gazetteer


def named(gazetteer, *position):
    return name_place(gazetteer, position, offshore=is_offshore(*position))


@pytest.mark.parametrize(
    ("position", "expected"),
    [
        ((47.619, -122.313), "2 km north-east of Seattle, Washington"),
        ((47.6062, -122.3321), "In Seattle, Washington"),
        ((48.86, 2.35), "In Paris, Île-de-France, France"),
        ((-33.87, 151.23), "2 km east of Sydney, New South Wales, Australia"),
        ((-30, -130), "At sea, over 500 km from any town"),
        ((-85, 20), "Over 500 km from any town"),
    ],
)
def test_a_position_is_named_by_a_town_that_people_know(world, position, expected):
    assert named(world, *position).full == expected


def test_near_a_border_a_town_of_each_side_is_named(world):
    this_side, other_side = named(world, 49.0, -122.76).full.split("; near a border, ")
    assert this_side.endswith("Blaine, Washington, United States")
    assert other_side.endswith("British Columbia, Canada")


def test_the_sea_is_told_from_a_desert_a_bridge_and_a_lake(world):
    assert named(world, 46.9, -125.5).brief.startswith("At sea, 1")
    on_land = [(25, 20), (37.82, -122.478), (55.57, 12.85), (44, -87), (66.5, -178), (-16.6, 179.3), (50, 10)]
    assert [each for each in on_land if named(world, *each).offshore] == []


def test_a_city_across_a_border_does_not_hide_the_village_on_this_side():
    gazetteer = Gazetteer()
    gazetteer.add(Town("Hamlet", "", "Here", 10, 10, 500))
    gazetteer.add(Town("Metropolis", "", "There", 10, 10.06, 9_000_000))
    place = name_place(gazetteer, (10, 10.02), offshore=False)
    assert place.full == "2 km east of Hamlet, Here; near a border, 4 km west of Metropolis, There"


def test_the_search_agrees_with_measuring_every_town_across_the_date_line():
    dice, gazetteer = random.Random(1), Gazetteer()

    def somewhere():
        return dice.uniform(60, 62), (dice.uniform(178, 182) + 180) % 360 - 180

    towns = {str(number): somewhere() for number in range(300)}
    for name, position in towns.items():
        gazetteer.add(Town(name, "", "", *position, 1000))
    for here in (somewhere() for _ in range(100)):
        found = gazetteer.nearest(*here, within_km=80, count=1)[0]
        least_km = min(distance_km(here, each) for each in towns.values())
        assert distance_km(here, towns[found.name]) == pytest.approx(least_km, rel=0.01)
    assert len(gazetteer.largest(59, 177, 63, 183, 1000)) > 30


def test_every_position_has_a_name(world):
    dice = random.Random(2)
    edges = [(north, east) for north in (-90, 0, 90) for east in (-180, 0, 180)]
    for position in edges + [(dice.uniform(-90, 90), dice.uniform(-180, 180)) for _ in range(100)]:
        assert named(world, *position).brief


async def test_the_towns_are_read_by_another_process_than_the_one_that_carries_calls(monkeypatch):
    monkeypatch.delattr("tsp_operator.places.gazetteer._packaged_towns")
    assert (await load_gazetteer()).nearest(-17.83, 31.05, 20, 1)[0].country == "Zimbabwe"  # the end of the file


def test_the_gazetteer_stays_small(world):
    assert len(pickle.dumps(world)) < 8e6


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda whole: b"", "not a PMTiles file"),
        (lambda whole: b"SQLite format 3\0" + whole, "MBTiles"),
        (lambda whole: whole[:-1], "cut short"),
        (lambda whole: whole[:98] + b"\3" + whole[99:], "other than gzip"),
        (lambda whole: whole[:99] + b"\6" + whole[100:], "neither"),
    ],
)
def test_a_map_file_that_no_page_could_draw_is_refused_with_its_cause(tmp_path, spoil, cause):
    path = write_pmtiles(tmp_path / "streets.pmtiles", 47.6, -122.3, vector=True)
    found = check_street_map(path)
    assert (found.is_vector, found.min_zoom, found.max_zoom) == (True, 13, 14)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        check_street_map(path)
