"""The kinds of vehicle whose rates are given apart. They go by the table, even where a model may not see it all."""

from aacn import v1

ADULT_AGE = 19
_AGES = {25: "oldest under 25", 55: "oldest 25 to 54", 200: "oldest 55 or over"}
_SEXES = {v1.SEX_FEMALE: "female driver", v1.SEX_MALE: "male driver"}
_TYPES = {number: name.removeprefix("VEHICLE_TYPE_").lower() for name, number in v1.VehicleType.items() if number}
_CHILD = "a child aboard"

SUBGROUPS = {"age": [_CHILD, *_AGES.values()], "sex": list(_SEXES.values()), "vehicle_type": list(_TYPES.values())}


def subgroups_of(report: v1.CrashReport) -> set[str]:
    occupants = report.crash.occupants
    found = {_SEXES.get(each.sex) for each in occupants if each.seat == v1.SEAT_DRIVER}
    found.add(_TYPES.get(report.vehicle.type))
    if ages := [each.age for each in occupants if each.HasField("age")]:
        found.add(next((name for limit, name in _AGES.items() if max(ages) < limit), None))
        found.add(_CHILD if min(ages) < ADULT_AGE else None)
    return set(filter(None, found))
