"""The words that a call taker hears, from an operator or from the speech synthesiser."""

from aacn import v1

_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_BODIES = {
    v1.VEHICLE_TYPE_CAR: "car",
    v1.VEHICLE_TYPE_PICKUP: "pickup",
    v1.VEHICLE_TYPE_UTILITY: "SUV",
    v1.VEHICLE_TYPE_VAN: "van",
    v1.VEHICLE_TYPE_MOTORCYCLE: "motorcycle",
    v1.VEHICLE_TYPE_BUS: "bus",
    v1.VEHICLE_TYPE_HEAVY: "heavy vehicle",
}
_TRIGGERS = {
    v1.TRIGGER_AIRBAG: "An airbag deployed.",
    v1.TRIGGER_PRETENSIONER: "A seat belt pretensioner fired.",
    v1.TRIGGER_ACCELEROMETER: "The vehicle's sensors measured a crash.",
    v1.TRIGGER_INJURY_THRESHOLD: "The vehicle's sensors measured a dangerous crash.",
    v1.TRIGGER_MANUAL: "Someone pressed the emergency button.",
}
_SEVERITIES = {
    v1.SEVERITY_HIGH: "The risk of severe injury is high.",
    v1.SEVERITY_LOW: "The risk of severe injury is low.",
}
# A fix this much older than the crash may be a long way from it.
STALE_FIX_S = 10


def voice_script(notification: v1.PsapNotification) -> str:
    """A sentence or two a line. The position comes early, in case the call drops, and again at the end."""
    position = _position(notification.location) if notification.HasField("location") else ""
    callback = _spelled(notification.provider.callback)
    lines = [
        "This is a test. Send nobody." if notification.test else "",
        f"{_opening(notification)} from {_plain(notification.provider.name) or 'a telematics provider'}.",
        f"Position: {position}. {_doubts(notification)}".strip() if position else "The position is unknown.",
        f"Vehicle: {_vehicle(notification.vehicle)}.",
        _TRIGGERS.get(notification.trigger, ""),
        _SEVERITIES.get(notification.severity, "The risk of severe injury is unknown."),
        f"Time: {notification.time.ToDatetime():%H:%M UTC, %B %-d}.",
        f"Again, the position: {position}." if position else "",
        f"Call back on {callback}." if callback else "",
        f"Reference: {_spelled(notification.incident_id[:6], letters=True)}.",
        "This was a test." if notification.test else "",
    ]
    return "\n".join(filter(None, lines))


def _opening(notification: v1.PsapNotification) -> str:
    kind = (
        "emergency call from a vehicle, relayed"
        if notification.trigger == v1.TRIGGER_MANUAL
        else "automatic crash report"
    )
    if notification.status == v1.STATUS_CANCELLED:
        return f"Cancelled, as a false alarm: an {kind}"
    # Not "an update": after a fail-over, a later revision may be the first that this PSAP hears.
    return (
        f"This is an {kind}" if notification.revision <= 1 else f"This is version {notification.revision} of an {kind}"
    )


def _position(location: v1.Location) -> str:
    latitude = f"{_degrees(location.latitude)} {'north' if location.latitude >= 0 else 'south'}"
    longitude = f"{_degrees(location.longitude)} {'east' if location.longitude >= 0 else 'west'}"
    return f"latitude {latitude}, longitude {longitude}"


def _degrees(value: float) -> str:
    """To four decimals, which is 11 m."""
    return " point ".join(map(_spelled, f"{abs(value):.4f}".split(".")))


def _doubts(notification: v1.PsapNotification) -> str:
    location = notification.location
    doubts = [f"It is accurate to {location.accuracy_m:.0f} meters."] if location.accuracy_m >= 1 else []
    age_s = notification.time.seconds - location.fix_time.seconds if location.HasField("fix_time") else 0
    if age_s > 86_400:
        doubts.append("It is an old position, and may be wrong.")
    elif age_s > STALE_FIX_S:
        doubts.append(
            f"It was taken {f'{age_s} seconds' if age_s < 120 else f'{age_s // 60} minutes'} before the crash."
        )
    return " ".join(doubts)


def _vehicle(vehicle: v1.Vehicle) -> str:
    return _plain(f"{vehicle.color} {vehicle.make} {vehicle.model} {_BODIES.get(vehicle.type, '')}") or "unknown"


def _spelled(text: str, *, letters: bool = False) -> str:
    words = {str(digit): word for digit, word in enumerate(_DIGITS)} | {"+": "plus"}
    return " ".join(words.get(each, each.upper()) for each in text if each in words or (letters and each.isalpha()))


def _plain(text: str) -> str:
    """A device's text as words on one line, so that it can neither pose as a sentence nor steer a synthesiser."""
    return " ".join("".join(each if each.isalnum() or each in "-&'" else " " for each in text).split())
