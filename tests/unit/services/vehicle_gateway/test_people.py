"""Owners and emergency contacts in the registry."""

import random
from contextlib import suppress

import pytest

from aacn import v1
from aacn.errors import InputError
from vehicle_gateway.registry.changes import merged
from vehicle_gateway.registry.columns import PEOPLE_COLUMNS
from vehicle_gateway.registry.contacts import without_people
from vehicle_gateway.registry.fleet_file import read_fleet, read_vehicle, to_csv, to_xlsx
from vehicle_gateway.registry.phones import parse_phone

PHONES = ["+1-202-555-0142", "02079460018", "2025550142", "(202) 555-0142 ext. 7", "555-0142"]


def test_a_fleet_managers_headings_are_understood(tmp_path):
    (file := tmp_path / "fleet.csv").write_text(
        "Unit;Owner;Owner's phone;Emergency contact;Emergency Contact Tel;Contact 2 Mobile;Phone\n"
        '7;Depot North;"=""02079460018""";Duty manager;+1 202 555 0142;n/a;123\n'
    )
    read = read_fleet(file)
    people = {"owner_name": "Depot North", "owner_phone": "02079460018"}
    people |= {"contact1_name": "Duty manager", "contact1_phone": "+1 202 555 0142"}
    assert (read.vehicles, read.ignored) == ([v1.RegisteredVehicle(vehicle_id="7", **people)], ["Phone"])


@pytest.mark.parametrize(("write", "name"), [(to_csv, "fleet.csv"), (to_xlsx, "fleet.xlsx")])
def test_numbers_and_names_come_back_from_an_export_as_they_were(tmp_path, write, name):
    fleet = [v1.RegisteredVehicle(vehicle_id=f"v{each}", owner_name="=1+1", owner_phone=each) for each in PHONES[1:]]
    fleet.append(v1.RegisteredVehicle(vehicle_id="x", contact2_name="Zoë's depot", contact2_phone=PHONES[0]))
    (tmp_path / name).write_bytes(write(fleet))
    assert read_fleet(tmp_path / name).vehicles == fleet


@pytest.mark.parametrize("phone", PHONES)
def test_in_csv_every_number_is_marked_as_text(phone):
    assert f",'{phone}," in to_csv([v1.RegisteredVehicle(vehicle_id="a", owner_phone=phone)]).decode()


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("4.42079E+11", "rounded"),
        ("-898", "formula"),
        ("#NAME?", "formula"),
        ("ask HR", "not a telephone number"),
        ("00", "not a telephone number"),
    ],
)
def test_a_number_that_is_spoiled_is_refused(cell, cause):
    with pytest.raises(ValueError, match=cause):
        parse_phone(cell)


def test_whatever_is_taken_for_a_number_can_be_shown_and_keeps_its_digits():
    dice, taken = random.Random(1), 0
    for _ in range(3000):
        text = "".join(dice.choices("123456789" * 2 + "+-()'=\" e#\t\0\u202a", k=dice.randrange(16)))
        with suppress(ValueError):
            phone, taken = parse_phone(text), taken + 1
            assert phone.isprintable()
            assert list(filter(str.isdigit, phone)) == list(filter(str.isdigit, text))
    assert taken > 500


def test_adding_changes_only_the_columns_that_it_names():
    before = v1.RegisteredVehicle(vehicle_id="a", owner_name="Depot", owner_phone="555-0142", vehicle={"make": "Kia"})
    read = read_vehicle("a", ["Colour=red", "owner_phone=", "year=2020", "test=yes"])
    assert merged({"a": before}, read.vehicles, read.absent)["a"] == v1.RegisteredVehicle(
        vehicle_id="a", owner_name="Depot", model_year=2020, test=True, vehicle={"make": "Kia", "color": "red"}
    )


@pytest.mark.parametrize(
    ("vehicle_id", "values", "cause"),
    [
        ("a/b", [], "MQTT topic"),
        (" ", [], "blank"),
        ("a", ["Ford"], "not COLUMN=VALUE"),
        ("a", ["color=red", "colour=blue"], "twice"),
        ("a", ["year=20"], "between"),
    ],
)
def test_adding_names_what_is_wrong(vehicle_id, values, cause):
    with pytest.raises(InputError, match=cause):
        read_vehicle(vehicle_id, values)


def test_an_entry_without_people_has_none_of_their_columns():
    vehicle = v1.RegisteredVehicle(vehicle_id="a", **{column.name: "x" for column in PEOPLE_COLUMNS})
    assert without_people(vehicle) == v1.RegisteredVehicle(vehicle_id="a")
