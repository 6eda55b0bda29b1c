"""The filter is a type: nothing but Table 7 and its envelope can reach a PSAP."""

from aacn import v1
from aacn.calls.table7_filter import to_table7

# Adding a line here widens what every PSAP learns. It needs a reason in the 2019 report's Table 7.
ALLOWED = {
    *("incident_id", "revision", "status", "test", "provider.name", "provider.callback"),
    *("time", "trigger", "severity"),
    *("location.latitude", "location.longitude", "location.accuracy_m", "location.fix_time"),
    *("vehicle.type", "vehicle.make", "vehicle.model", "vehicle.color"),
}


def leaves(descriptor, path=""):
    for field in descriptor.fields:
        if field.message_type and field.message_type.full_name != "google.protobuf.Timestamp":
            yield from leaves(field.message_type, f"{path}{field.name}.") if field.message_type.fields else [field.name]
        else:
            yield path + field.name


def test_a_notification_has_no_field_outside_the_allowed_list():
    assert set(leaves(v1.PsapNotification.DESCRIPTOR)) == ALLOWED


def test_fields_unknown_to_this_release_do_not_ride_along():
    reported = v1.ReportedCrash(incident_id="a", vehicle_id="VIN123")
    reported.report.vehicle.MergeFromString(b"\x12\x04Ford" + b"\x7a\x06VIN123")
    notification = to_table7(reported, v1.SEVERITY_LOW, v1.Provider())
    assert notification.vehicle.make == "Ford"
    assert b"VIN123" not in notification.SerializeToString()
