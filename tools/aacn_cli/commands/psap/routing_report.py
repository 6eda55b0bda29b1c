"""What a PSAP directory holds, and why a position leads where it does."""

from pathlib import Path
from typing import Any

import shapely

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.settings import load_settings
from aacn.tables.roles import notice
from aacn_cli.terminal import printable
from psap_bridge.channels.webhook import open_session
from psap_bridge.routing.contacts import describe
from psap_bridge.routing.directory_file import DirectoryFile, read_directory
from psap_bridge.routing.lost import LostRouter

MAX_WARNINGS_SHOWN = 20


def load(path: Path | None, config: Path | None) -> tuple[DirectoryFile, str | None]:
    """The directory, and the LoST server's URL if one is set."""
    settings = load_settings(config)
    if not (path := path or settings.psap_directory):
        raise InputError("name a GeoJSON directory, or set AACN_PSAP_DIRECTORY")
    file = read_directory(path)
    if file.account:
        notice(path, file.account)
    return file, settings.lost_url


def summarise(file: DirectoryFile) -> dict[str, Any]:
    shapes, psaps = [area.shape for area in file.areas.areas], file.directory.psaps.values()
    return {
        "psaps": len(psaps),
        "areas": len(shapes),
        "default": file.directory.default.name,
        "accepts_tests": [psap.name for psap in psaps if psap.accepts_tests],
        "bounds": shapely.total_bounds(shapes).tolist() if shapes else None,
        "warnings": file.warnings,
    }


def summary_text(summary: dict[str, Any]) -> str:
    verdict = "can be used, but see the warnings" if summary["warnings"] else "is sound"
    lines = [f"The directory {verdict}. PSAPs: {summary['psaps']:,}. Areas: {summary['areas']:,}."]
    if summary["bounds"]:
        west, south, east, north = summary["bounds"]
        lines.append(f"It spans latitude {south:.2f} to {north:.2f} and longitude {west:.2f} to {east:.2f}.")
        lines.append("  If that is not your region, its coordinates are swapped.")
    lines += [f"Default: {summary['default']}", f"Take test calls: {', '.join(summary['accepts_tests']) or 'none'}"]
    lines += [f"Warning: {each}" for each in summary["warnings"][:MAX_WARNINGS_SHOWN]]
    if (more := len(summary["warnings"]) - MAX_WARNINGS_SHOWN) > 0:
        lines.append(f"... and {more:,} more; --json shows all")
    return "\n".join(map(printable, lines))


async def explain(
    file: DirectoryFile, lost_url: str | None, latitude: float, longitude: float, test: bool
) -> dict[str, Any]:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        hint = "; they look swapped" if abs(longitude) <= 90 and abs(latitude) <= 180 else ""
        raise InputError(f"LAT is from -90 to 90 and LON from -180 to 180{hint}")
    location = v1.Location(latitude=latitude, longitude=longitude)
    psap, why = None, []
    if lost_url:
        async with open_session() as session:
            try:
                psap = await LostRouter(session, lost_url, file.directory).look_up(location)
                why.append("The LoST server names it.")
            except ValueError as error:
                why.append(f"The LoST server gave no mapping: {error}.")
    if psap is None:
        psap = await file.directory.responsible(v1.PsapNotification(location=location))
        why += _reasons(file, latitude, longitude)
    chain = [each for each in file.directory.chain(psap) if each.takes(test=test)]
    order = [{"id": each.id, "name": each.name, "channels": list(map(describe, each.contacts))} for each in chain]
    return {"psap": psap.id, "name": psap.name, "why": why, "order": order}


def explanation_text(explanation: dict[str, Any]) -> str:
    lines = [f"Responsible: {explanation['name']}", *explanation["why"], ""]
    lines.append(
        "Called in this order:" if explanation["order"] else "Nobody is called: none of its PSAPs takes tests."
    )
    lines += [
        f"  {number}. {each['name']}: {', '.join(each['channels'])}"
        for number, each in enumerate(explanation["order"], 1)
    ]
    return "\n".join(map(printable, lines))


def _reasons(file: DirectoryFile, latitude: float, longitude: float) -> list[str]:
    holding = file.areas.holding(latitude, longitude)
    if not holding:
        swapped = file.areas.locate(longitude, latitude)
        hint = [f"With the two swapped it would be in {swapped}: are yours, or the file's?"] if swapped else []
        return ["No area holds the position, so the default takes it.", *hint]
    reasons = ["Its area holds the position."]
    for other in holding[1:]:
        loses = "has a lower priority" if other.priority < holding[0].priority else "is no smaller"
        reasons.append(f"So does that of {other.psap_id}, which {loses}.")
    return reasons
