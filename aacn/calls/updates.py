"""How a vehicle's update relates to its earlier report, with or without an operator."""

from aacn import v1
from aacn.calls.geography import lie_apart

SAME_SPOT_KM = 0.05

Table7 = v1.CrashReport | v1.PsapNotification


def carry_over(update: Table7, earlier: Table7, *, time_assumed: bool) -> None:
    """What responders need to find the vehicle outlives an update that lacks it."""
    # Or an update without the flag would send a test out live, and one with it would withhold a waiting live call.
    update.test = earlier.test
    if time_assumed:
        update.time.CopyFrom(earlier.time)
    fill_position(update, earlier)
    _keep_travel(update, earlier)
    if earlier.HasField("vehicle"):
        update.vehicle.ParseFromString(earlier.vehicle.SerializeToString() + update.vehicle.SerializeToString())
    update.trigger = update.trigger or earlier.trigger


def fill_position(update: Table7, earlier: Table7) -> bool:
    """Whether the update lacked a position, and now has the earlier one with its age."""
    if update.HasField("location") or not earlier.HasField("location"):
        return False
    update.location.CopyFrom(earlier.location)
    _keep_travel(update, earlier)
    if not update.location.HasField("fix_time") and update.time != earlier.time:
        update.location.fix_time.CopyFrom(earlier.time)
    return True


def _keep_travel(update: Table7, earlier: Table7) -> None:
    """The way that the vehicle came still holds, unless it is now somewhere else."""
    if isinstance(update, v1.CrashReport) and isinstance(earlier, v1.CrashReport):
        is_lost = earlier.HasField("travel") and not update.HasField("travel")
        if is_lost and not lie_apart(update.location, earlier.location, SAME_SPOT_KM):
            update.travel.CopyFrom(earlier.travel)


def says_more(one: v1.Severity.ValueType, other: v1.Severity.ValueType) -> bool:
    """Of two verdicts on the same report, high stands over low, and either over none."""
    order = {v1.SEVERITY_LOW: 1, v1.SEVERITY_HIGH: 2}
    return order.get(one, 0) > order.get(other, 0)


def after_merge(one: v1.Severity.ValueType, other: v1.Severity.ValueType) -> v1.Severity.ValueType:
    """The severity of an incident that holds two calls. One call's "low" says nothing of the other."""
    return next((each for each in (v1.SEVERITY_HIGH, v1.SEVERITY_UNKNOWN) if each in (one, other)), other)


def is_worse(now: v1.PsapNotification, before: v1.PsapNotification | v1.CancelRequest) -> bool:
    """Whether it has become high, or a call by the button has become a crash. No false alarm was about that."""
    crashed = before.trigger == v1.TRIGGER_MANUAL and now.trigger not in (v1.TRIGGER_UNSPECIFIED, v1.TRIGGER_MANUAL)
    return crashed or now.severity == v1.SEVERITY_HIGH != before.severity


def time_assumed(reported: v1.ReportedCrash) -> bool:
    """Whether the time of receipt stands in for the vehicle's clock."""
    return any(flaw.field == "time" for flaw in reported.flaws)
