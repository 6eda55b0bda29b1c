"""All that is wrong with the settings, where a service would stop at the first fault and ignore a misspelt variable."""

import difflib
import os
import re
import ssl
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from aacn.errors import InputError
from aacn.runtime import tls
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.settings import Settings, check_settings
from aacn.runtime.triage import load_policy

PREFIX = "AACN_"
# What commands, deploy/ and the tests read, beside the settings.
_OTHER_VARIABLES = re.compile(
    r"CONFIG|NODE(_DATA|_PEERS)?|ATTACH|TEST_\w+|FLEET_\w+|STORE_\w+|MACHINES?|HOSTS|IMAGE|SECRETS|USER|WHEELS|WAIT_S"
    r"|CANARY_EVERY_S|\w+_BIND|\w+_PORT(_[23])?|VOICE_PORTS_[23]"
)
_SECRETS = ("redis_password", "api_token", "traccar_token", "sip_trunk_password", "voice_ice_password")
_CERTIFICATES = ("teltonika_tls", "vehicle_sip_tls", "vehicle_https", "traccar_tls")


@dataclass(frozen=True)
class Review:
    given: list[str] = field(default_factory=list)
    """The names of the settings that are set."""
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def review(config: Path | None) -> Review:
    found = Review()
    settings, given, problems = check_settings(config)
    found.given.extend(given)
    found.problems.extend(problems)
    _review_variables(found)
    if settings is None:
        found.warnings.append("The files that the settings name are checked once those faults are mended.")
        return found
    for check in _checks(settings, found):
        try:
            check()
        except InputError as error:
            found.problems.append(_without_urls(str(error)))
    return found


def _review_variables(found: Review) -> None:
    for variable in sorted(os.environ):
        name = variable.upper().removeprefix(PREFIX)
        if name == variable.upper() or name.lower() in Settings.model_fields or _OTHER_VARIABLES.fullmatch(name):
            continue
        if likely := difflib.get_close_matches(name.lower(), [*Settings.model_fields, "config"], n=1, cutoff=0.75):
            found.problems.append(
                f"{variable} is no setting, and is ignored; did you mean {PREFIX}{likely[0].upper()}?"
            )
        else:
            found.warnings.append(f"{variable} is no setting, and the services ignore it.")


def _checks(settings: Settings, found: Review) -> Iterator[Callable[[], object]]:
    """Those that the services make as they start, and that need no server."""
    yield partial(tls.client_context, settings)
    yield partial(load_policy, settings, on_failure=lambda _model, _error: None)
    yield partial(_check_psaps, settings, found)
    yield partial(check_unauthenticated, "admin", settings.admin_listen, settings)
    yield partial(check_unauthenticated, "console", settings.console_listen, settings)
    for secret in _SECRETS:
        yield partial(getattr, settings, secret)
    for name in _CERTIFICATES:
        yield partial(_check_certificate, settings, name)


def _check_certificate(settings: Settings, name: str) -> None:
    cert, key, prefix = getattr(settings, f"{name}_cert"), getattr(settings, f"{name}_key"), PREFIX + name.upper()
    if bool(cert) != bool(key):
        raise InputError(f"{prefix}_CERT and {prefix}_KEY go together: set both or neither")
    if cert:
        tls.load_certificate(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), cert, key, prefix)


def _check_psaps(settings: Settings, found: Review) -> None:
    if not settings.psap_directory:
        return
    if settings.psap_url:
        raise InputError("set one of AACN_PSAP_URL and AACN_PSAP_DIRECTORY, and not both")
    from psap_bridge.routing.directory_file import read_directory

    if warnings := read_directory(settings.psap_directory).warnings:
        found.warnings.append(f"{settings.psap_directory}: `aacn psap check` has warnings: {len(warnings)}.")


def _without_urls(text: str) -> str:
    """A password or a token may stand anywhere in one."""
    return re.sub(r"\b([a-z][a-z+]*://|sips?:)[^\s,]\S*", r"\1***", text)
