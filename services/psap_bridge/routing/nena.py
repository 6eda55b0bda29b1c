"""The PSAP boundary layer of NENA's GIS data model (NENA-STA-006), in the directory's own terms."""

import re
from datetime import UTC, datetime
from typing import Any

from aacn.tables import fold

# By the field's name, or the longer one that some exports write in its place.
_FIELDS = {
    **dict.fromkeys(("agencyid", "agencyidentifier"), "id"),
    **dict.fromkeys(("dsplayname", "displayname"), "name"),
    "serviceuri": "channels",
    "serviceurn": "service",
    **dict.fromkeys(("effective", "effectivedate"), "effective"),
    **dict.fromkeys(("expire", "expirationdate"), "expire"),
}
# The layers of police, fire and ambulance districts have the same fields, and differ in this URN alone.
_PSAP_SERVICE = re.compile(
    r"urn:(emergency:|nena:)?service:(sos|(sos|responder)\.psap|sos\.ecall[.\w]*)", re.IGNORECASE
)


def role_of(key: str) -> str | None:
    return _FIELDS.get(fold(key))


def fields(properties: dict[str, Any]) -> dict[str, Any]:
    """NENA's fields by their roles. A GIS writes a space for an empty text."""
    return {role: value for key, value in properties.items() if (role := role_of(key)) and str(value).strip()}


def why_left_out(nena: dict[str, Any], now: datetime) -> str | None:
    """Why no call may be routed by this feature. Raises ValueError for a date that cannot be read."""
    if "service" in nena and not _PSAP_SERVICE.fullmatch(urn := str(nena["service"]).strip()):
        return f"its ServiceURN, {urn[:80]!r}, is not a PSAP's"
    if "expire" in nena and (end := _time(nena["expire"], "Expire")) <= now:
        return f"it expired on {end:%Y-%m-%d}"
    if "effective" in nena and (start := _time(nena["effective"], "Effective")) > now:
        return f"it takes effect on {start:%Y-%m-%d}; restart the bridge then"
    return None


def _time(value: Any, name: str) -> datetime:
    """ArcGIS writes milliseconds since 1970, and GDAL may put slashes in a date."""
    try:
        if isinstance(value, int | float) and abs(value) > 99_999_999:
            return datetime.fromtimestamp(value / 1000, UTC)
        time = datetime.fromisoformat(str(value).strip().replace("/", "-"))
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"{name} {str(value)[:80]!r} is not a date such as 2030-01-31T00:00:00Z") from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)
