"""A crash test's report, for the terminal."""

from collections.abc import Iterator
from typing import Any

from aacn_cli.terminal import printable

MAX_BANDS = 12
EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
"""2 is taken: every command exits with it on bad input."""


def describe(report: dict[str, Any], *, notes: bool = True) -> str:
    return "\n".join(map(printable, _lines(report, notes)))


def _lines(report: dict[str, Any], notes: bool) -> Iterator[str]:
    yield f"{report['verdict'].upper()}: {report['reason']}"
    if report["trigger_s"] is not None:
        yield f"  trigger  {report['trigger_s']:7.2f} s"
    if report["rise_db"] is not None:
        in_mw = "" if report["rise_mw"] is None else f" ({report['rise_mw']:.3g} mW)"
        yield f"  delay    {report['call_delay_s']:7.2f} s"
        yield f"  length   {report['call_duration_s']:7.2f} s"
        yield f"  rise     {report['rise_db']:7.2f} dB{in_mw}"
    yield (
        "Limits: more than {rise_over_db:g} dB over the background, "
        "within {max_delay_s:g} s of the trigger, for at least {min_call_s:g} s."
    ).format_map(report["limits"])
    for title, key in (("Crash", "trace"), ("Pre-test call", "pretest")):
        if report[key]:
            yield from ("", f"{title}: {report[key]['name']}", *_recording(report[key]))
            yield from (f"  Note: {note}" for note in report[key]["notes"] if notes)
    if report["comparison"]:
        yield from ("", "What the provider received:")
    for item in report["comparison"]:
        sides = f"{item['received'] or 'not reported'}; expected {item['expected'] or 'nothing in the plan'}"
        tolerance = "" if item["tolerance"] == "the same" else f" ({item['tolerance']})"
        yield f"  {item['result']:<13} {item['name']}: {sides}{tolerance}"


def _recording(recording: dict[str, Any]) -> Iterator[str]:
    for band in recording["bands"][:MAX_BANDS]:
        level = "" if band["background_db"] is None else f" (background {band['background_db']:.1f} {band['unit']})"
        finding = f"{band['verdict']}, {band['reason']}" if band["counts"] else "Wi-Fi or Bluetooth, never counts"
        yield f"  {band['band']}{level}: {finding}"
    if len(recording["bands"]) > MAX_BANDS:
        yield f"  and {len(recording['bands']) - MAX_BANDS} more bands; --json has them all"
