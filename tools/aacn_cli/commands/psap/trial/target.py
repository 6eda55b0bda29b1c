"""Whom a test call may go to."""

from dataclasses import dataclass
from pathlib import Path

from aacn.errors import InputError
from aacn_cli.terminal import printable
from psap_bridge.psap import Contact, Psap
from psap_bridge.routing.contacts import checked
from psap_bridge.routing.directory import Directory

MAX_CHARACTERS = 2000
OPEN_SEA = (30.0, -40.0)
"""A network may route by position, and this one is in no PSAP's area."""
_MAX_IDS_SHOWN = 10
_NO_TELEPHONE = "a tel: number cannot be tested: aacn never dials one, but gives an operator the task. Ring it by hand"
_FORMS = (
    "a URL looks like sip:psap@HOST:5060 (;transport=udp, tcp or tls if need be), sips:psap@HOST or https://HOST/PATH"
)


@dataclass(frozen=True)
class Target:
    contact: Contact
    position: tuple[float, float] = OPEN_SEA
    psap: Psap | None = None
    directory: Directory | None = None
    """Both are None for a URL that was given outright."""


def choose(name: str, directory: Path | None, usual_directory: Path | None, channel: int | None) -> Target:
    """Raises InputError, whose text never quotes what may be a URL."""
    if not name or len(name) > MAX_CHARACTERS or not name.isprintable():
        raise InputError(f"ID_OR_URL must be 1 to {MAX_CHARACTERS:,} printable characters")
    scheme = Contact(name).scheme if ":" in name else ""
    if scheme == "tel":
        raise InputError(_NO_TELEPHONE)
    if scheme in ("sip", "sips", "http", "https"):
        if directory or channel:
            raise InputError("a URL is called as it stands: --directory and --channel go with a PSAP's id")
        try:
            return Target(checked(Contact(name)))
        except ValueError:
            raise InputError(f"the URL cannot be read: {_FORMS}") from None
    if not (path := directory or usual_directory):
        raise InputError(f"for a PSAP's id, give --directory or set AACN_PSAP_DIRECTORY; {_FORMS}")
    return _entry(name, path, channel)


def position_from(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError("--position is LAT,LON, as in 47.6062,-122.3321; LAT is from -90 to 90 and LON from -180 to 180")


def _entry(psap_id: str, path: Path, channel: int | None) -> Target:
    import shapely

    from psap_bridge.routing.directory_file import read_directory

    file = read_directory(path)
    if not (psap := file.directory.find(psap_id)):
        ids = [repr(each.id) for each in file.directory.psaps.values() if each.accepts_tests]
        more = f" and {len(ids) - _MAX_IDS_SHOWN:,} more" if len(ids) > _MAX_IDS_SHOWN else ""
        those = f"These accept tests: {', '.join(ids[:_MAX_IDS_SHOWN])}{more}" if ids else "None of them accepts tests"
        raise InputError(printable(f"{path} has no PSAP with that id. {those}"))
    if not psap.takes(test=True):
        raise InputError(
            f"{psap.id!r} does not accept tests, so nobody was called. "
            'Once that PSAP has agreed to them, give its entry "accepts_tests": true'
        )
    if channel and channel > len(psap.contacts):
        raise InputError(f"--channel {channel}: {psap.id!r} has only {len(psap.contacts)}")
    candidates = psap.contacts[channel - 1 : channel] if channel else psap.contacts
    if not (contact := next((each for each in candidates if each.scheme != "tel"), None)):
        raise InputError(f"{psap.id!r}: {_NO_TELEPHONE}")
    inside = next((shapely.point_on_surface(area.shape) for area in file.areas.areas if area.psap_id == psap.id), None)
    return Target(contact, (inside.y, inside.x) if inside else OPEN_SEA, psap, file.directory)
