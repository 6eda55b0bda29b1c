from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.calls.voice_script import voice_script


def script(**fields):
    call = {
        "incident_id": "9b1f04aa",
        "revision": 1,
        "provider": v1.Provider(name="Roadside", callback="+1-202-555-0100"),
        "time": stamp(1_772_384_645),
        "location": v1.Location(latitude=47.6062, longitude=-122.3321, accuracy_m=8),
        "vehicle": v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="Toyota", model="Camry", color="blue"),
        "trigger": v1.TRIGGER_AIRBAG,
        "severity": v1.SEVERITY_HIGH,
    }
    return voice_script(v1.PsapNotification(**call | fields))


def test_says_table_7_with_the_position_digit_by_digit_and_twice():
    position = "latitude four seven point six zero six two north, longitude one two two point three three two one west"
    assert script().splitlines() == [
        "This is an automatic crash report from Roadside.",
        f"Position: {position}. It is accurate to 8 meters.",
        "Vehicle: blue Toyota Camry car.",
        "An airbag deployed.",
        "The risk of severe injury is high.",
        "Time: 17:04 UTC, March 1.",
        f"Again, the position: {position}.",
        "Call back on plus one two zero two five five five zero one zero zero.",
        "Reference: nine B one F zero four.",
    ]


def test_says_what_is_unknown_stale_cancelled_or_a_test():
    assert "The position is unknown." in script(location=None)
    assert "injury is unknown" in script(severity=v1.SEVERITY_UNKNOWN)
    assert "10 minutes before" in script(location=v1.Location(latitude=1, longitude=1, fix_time=stamp(1_772_384_045)))
    assert script(status=v1.STATUS_CANCELLED).startswith("Cancelled")
    assert script(test=True).startswith("This is a test.")


def test_a_devices_text_stays_words_on_its_own_line():
    assert "\nVehicle: x & Cancelled h.\n" in script(vehicle=v1.Vehicle(make='</x>&"\r\nCancelled. [[h]]'))
