import csv
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import InputError
from vehicle_gateway.registry.fleet_file import read_fleet, to_csv, to_xlsx
from vehicle_gateway.registry.imei import parse_imei
from vehicle_gateway.registry.mounting import axes

IMEI = "356307042441013"
AWKWARD = v1.RegisteredVehicle(
    vehicle_id="007",
    vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_UTILITY, make="Škoda", model="=1+1", color='@"red", or; so'),
    imei=IMEI,
    right_hand_drive=False,
    model_year=2021,
    test=True,
    sample_rate_hz=384.125,
    mounting="-y+z",
    range_g=16,
    alarm_button=True,
    owner_name="-Depot",
    owner_phone="+1-202-555-0142",
    contact1_name="Yard",
    contact1_phone="02079460018",
    contact2_name="Office",
    contact2_phone="2025550143",
)


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (tmp_path / "fleet").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_fleet(tmp_path / "fleet")

    return from_content


def test_a_list_is_read_in_a_fleet_managers_words(read):
    found = read(
        f"Our fleet\n\nReg No;Unit #;Brand;Colour;Body Style;Tracker IMEI;Driver\nAB1 C;17;Kia;red;SUV;{IMEI};x"
    )
    looks = v1.Vehicle(type=v1.VEHICLE_TYPE_UTILITY, make="Kia", color="red")
    assert found.vehicles == [v1.RegisteredVehicle(vehicle_id="17", vehicle=looks, imei=IMEI)]
    assert found.ignored == ["plate", "Driver"]


def test_an_accent_is_the_same_however_it_was_saved(read):
    with pytest.raises(InputError, match="also on line 2"):
        read("id\nzo\u00eb\nzoe\u0308\n")


@pytest.mark.parametrize("number", [int(IMEI), float(IMEI)])
def test_numbers_in_a_workbook_are_read_as_they_were_typed(read, number):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["ID", "Model", "IMEI"])
    book.active.append([17.0, 500, number])
    book.save(data)
    [vehicle] = read(data.getvalue()).vehicles
    assert (vehicle.vehicle_id, vehicle.vehicle.model, vehicle.imei) == ("17", "500", IMEI)


@pytest.mark.parametrize(
    "text", [f"{IMEI}.0", f"{IMEI},00", f"'{IMEI}", f'="{IMEI}"', "35-630704-244101-3", "3.56307042441013E+14"]
)
def test_an_imei_that_has_all_its_digits_is_accepted(text):
    assert parse_imei(text) == IMEI


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("b,3.56E+14,,", "rounded by a spreadsheet"),
        ("b,356307000000000,,", "rounded by a spreadsheet"),
        ("b,356307042441014,,", "wrong check digit"),
        ("b,35630704244101,,", "14 digits"),
        ("b,#N/A,,", "not 15 digits"),
        (f"b,{IMEI}.0,,", "also on line 2"),
        ("a,,,", "also on line 2"),
        (",,car,", "blank"),
        ("b/c,,,", "MQTT topic"),
        ("b\x1b[2J,,,", "cannot be shown"),
        ("b" * 65 + ",,,", "limit of 64"),
        ("b,,Truck,", "pickup or heavy"),
        ("b,,,+x-x", "two different axes"),
    ],
)
def test_a_bad_row_is_named(read, row, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        read(f"id,imei,type,mounting\na,{IMEI},,\n{row}\n")


@pytest.mark.parametrize("write", [to_csv, to_xlsx])
def test_an_export_reads_back_the_same(read, write):
    vehicles = [AWKWARD, v1.RegisteredVehicle(vehicle_id="bare")]
    assert read(write(vehicles)).vehicles == vehicles


def test_an_export_keeps_imeis_as_text_and_formulas_inert():
    [row] = csv.DictReader(io.StringIO(to_csv([AWKWARD]).decode("utf-8-sig")))
    assert (row["imei"], row["model"], row["mounting"]) == (f"'{IMEI}", "'=1+1", "'-y+z")
    sheet = openpyxl.load_workbook(io.BytesIO(to_xlsx([AWKWARD]))).active
    assert {(cell.data_type, cell.number_format) for cell in sheet[2]} == {("s", "@")}


@pytest.mark.parametrize(
    ("text", "expected"), [("-y+z", ((1, -1), (2, 1))), ("X, Y", ((0, 1), (1, 1))), ("", ((0, 1), (1, -1)))]
)
def test_a_mounting_names_forward_and_then_right(text, expected):
    assert axes(text) == expected


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.text("01.E'=+-\" ,#xyé\n", min_size=1, max_size=6), min_size=2, max_size=2))
def test_whatever_is_imported_survives_an_export(tmp_path_factory, row):
    path, text = tmp_path_factory.getbasetemp() / "fleet.csv", io.StringIO()
    csv.writer(text).writerows([["id", "model"], row])
    path.write_bytes(text.getvalue().encode())
    try:
        vehicles = read_fleet(path).vehicles
    except InputError:
        return
    path.write_bytes(to_csv(vehicles))
    assert read_fleet(path).vehicles == vehicles
