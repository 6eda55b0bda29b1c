"""The router that the settings describe."""

from functools import partial
from typing import TYPE_CHECKING

import aiohttp
import structlog

from aacn.errors import InputError
from aacn.runtime.settings import Settings
from psap_bridge.api import Outlines, no_outlines
from psap_bridge.psap import Contact, Psap
from psap_bridge.routing.contacts import checked, describe
from psap_bridge.routing.directory import Directory

if TYPE_CHECKING:
    from psap_bridge.routing.lost import LostRouter

logger = structlog.get_logger()

MAX_WARNINGS_LOGGED = 20


def router_from(settings: Settings, session: aiohttp.ClientSession) -> tuple["Directory | LostRouter", Outlines]:
    """shapely, and NumPy with it, is imported only where there are areas."""
    directory, outlines = _directory_from(settings)
    if not settings.lost_url:
        return directory, outlines
    from psap_bridge.routing.lost import LostRouter

    return LostRouter(session, settings.lost_url, directory), outlines


def _directory_from(settings: Settings) -> tuple[Directory, Outlines]:
    if settings.psap_voice_url and not settings.psap_url:
        raise InputError("AACN_PSAP_VOICE_URL goes with AACN_PSAP_URL: in a directory, give the PSAP a sip: channel")
    if settings.psap_directory and not settings.psap_url:
        from psap_bridge.routing.directory_file import read_directory
        from psap_bridge.routing.outlines import outlines_around

        file = read_directory(settings.psap_directory)
        for warning in file.warnings[:MAX_WARNINGS_LOGGED]:
            logger.warning("directory_doubtful", warning=warning)
        return file.directory, partial(
            outlines_around, file.areas, {each.id: each.name for each in file.directory.psaps.values()}
        )
    if settings.psap_directory or not settings.psap_url:
        raise InputError("psap_bridge needs one of AACN_PSAP_URL and AACN_PSAP_DIRECTORY, and not both")
    contact = _contact("AACN_PSAP_URL", settings.psap_url)
    voice = (_contact("AACN_PSAP_VOICE_URL", settings.psap_voice_url),) if settings.psap_voice_url else ()
    only = Psap(
        "default", describe(contact), (contact,), accepts_tests=settings.psap_accepts_tests, voice_contacts=voice
    )
    return Directory([only], only.id), no_outlines


def _contact(setting: str, url: str) -> Contact:
    try:
        return checked(Contact(url))
    except ValueError as error:
        raise InputError(f"{setting}: {error}") from None
