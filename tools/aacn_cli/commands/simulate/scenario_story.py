"""How `aacn simulate` tells what happened."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from google.protobuf.json_format import MessageToDict
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from aacn import v1
from aacn.calls.enum_words import word
from aacn.uplink import Call
from aacn_cli.commands.demo import story
from aacn_cli.terminal import plain_words, printable
from aacn_sim.demo_crashes import DemoCrash
from aacn_sim.ecu.controller import Decision
from aacn_sim.ecu.played import Played
from aacn_sim.ecu.scenario import Scenario
from aacn_sim.occupant import Occupant
from aacn_sim.psap import Arrival
from aacn_sim.trace import Trace


def listing(scenarios: Mapping[str, Scenario]) -> RenderableType:
    table = Table("Scenario", "What happens", box=None, pad_edge=False, padding=(0, 2))
    for name, scenario in scenarios.items():
        table.add_row(Text(name, "bold cyan"), Text(scenario.story))
    return Group(table, Text("\nPlay one: aacn simulate ncap-frontal"))


def tell(
    scenario: Scenario,
    played: Played,
    incident: v1.Incident | None,
    arrivals: Sequence[Arrival],
    *,
    ascii_only: bool,
    occupant: Occupant | None = None,
) -> RenderableType:
    """Only a stack of our own shows its incident and its PSAP's arrivals. Of another, there are the receipts."""
    steps = Table.grid(padding=(0, 2))
    steps.add_column(justify="right", no_wrap=True)
    steps.add_column(style="bold cyan", no_wrap=True)
    steps.add_column(overflow="fold")
    said = [(step.at, "Occupant", printable(step.what)) for step in (occupant.steps if occupant else ())]
    for at, who, what in sorted([*_steps(scenario, played), *said], key=lambda step: step[0]):
        steps.add_row(f"{round(played.since_impact_ms(at)):,} ms", who, Text(what))
    parts: list[RenderableType] = [Text(f"\n{scenario.title}", "bold"), Text(f"{scenario.story}\n", "italic")]
    parts += [steps, Text()]
    if arrivals and not played.calls[-1].report.HasField("crash"):
        parts.append(_table_7_alone(arrivals[-1].notification))
    elif arrivals:
        first, last = played.calls[0], played.calls[-1]
        stored_at = played.stored_at(first)
        trace = Trace(
            Call(played.vehicle_id, last.report),
            stored_ms=stored_at and played.since_impact_ms(stored_at),
            at_psap_ms=played.since_impact_ms(arrivals[0].received_at),
            incident=incident,
            notification=arrivals[-1].notification,
        )
        crash = DemoCrash("The incident", "As it stands after the unit's last call.", last.report)
        parts.append(story.chapter(1, crash, trace, ascii_only=ascii_only))
    parts += [Text(_outcome(played), "bold"), Text(f"Times count from the start. {len(played.frames)} CAN frames.")]
    return Group(*parts)


def as_json(
    scenario: Scenario,
    played: Played,
    incident: v1.Incident | None,
    arrivals: Sequence[Arrival],
    occupant: Occupant | None = None,
) -> dict[str, Any]:
    def after_ms(at: float) -> float:
        return round(played.since_impact_ms(at), 1)

    told = {
        "title": scenario.title,
        "vehicle_id": played.vehicle_id,
        "impact_at": played.impact_at,
        "can_frames": len(played.frames),
        "fired": [restraint for decision in played.decisions for restraint in decision.fired],
        "calls": [{"after_ms": after_ms(each.at), "report": MessageToDict(each.report)} for each in played.calls],
        "receipts": [{"after_ms": after_ms(each.at), **MessageToDict(each.receipt)} for each in played.receipts],
        "delivered": played.delivered,
        "severity": v1.Severity.Name(played.deliveries[-1].receipt.severity) if played.deliveries else None,
        "score": MessageToDict(incident.score) if incident else None,
        "notification": MessageToDict(arrivals[-1].notification) if arrivals else None,
    }
    if occupant:
        steps = [{"after_ms": after_ms(step.at), "what": step.what} for step in occupant.steps]
        told["voice"] = {"answered": occupant.answered, "heard": occupant.heard, "steps": steps}
    return told


def _table_7_alone(notification: v1.PsapNotification) -> RenderableType:
    rows = (Text(f"  {label:<10}{value}") for label, value in plain_words.table_7(notification))
    return Group(Text("No Table 8 left the vehicle, so the backend scored nothing. The PSAP got:"), *rows, Text())


def _steps(scenario: Scenario, played: Played) -> Iterator[tuple[float, str, str]]:
    if scenario.sos_at_s is not None:
        yield played.started_at + scenario.sos_at_s, "Driver", "presses the SOS button"
    if scenario.no_coverage_s:
        yield played.started_at, "Network", "no coverage"
        yield played.started_at + scenario.no_coverage_s, "Network", "coverage returns"
    for decision in played.decisions:
        yield played.started_at + decision.at_s, "ECU", _decision(decision)
    for sent in played.calls:
        report = sent.report
        trigger = word(v1.Trigger, report.trigger)
        own = f", scored on board as {plain_words.severity(report.severity)}" if report.severity else ""
        yield sent.at, "Unit", f"call {report.sequence}: {trigger}{own}"
    for heard in played.receipts:
        receipt = heard.receipt
        if receipt.state == v1.RECEIPT_STATE_DELIVERED:
            yield heard.at, "PSAP", f"has call {receipt.sequence}: severity {plain_words.severity(receipt.severity)}"
        else:
            verb = "stored" if receipt.state == v1.RECEIPT_STATE_STORED else "rejected"
            yield heard.at, "Gateway", printable(f"{verb} call {receipt.sequence} {receipt.reason}".strip())


def _decision(decision: Decision) -> str:
    fired = f"fires {', '.join(decision.fired)}" if decision.fired else "fires nothing"
    if event := decision.event:
        side = word(v1.Direction, event.direction)
        bound = "at least " if event.clipped or event.cut_short else ""
        return f"{side} impact, delta-V {bound}{event.resultant_kmh:.1f} km/h; {fired}"
    if decision.quarter_turns is None:
        return f"rollover; {fired}"
    return f"at rest; quarter turns: {decision.quarter_turns}"


def _outcome(played: Played) -> str:
    if not played.calls:
        return "The unit made no call."
    if not played.delivered:
        return "NOT DELIVERED."
    return f"The PSAP was told: {str(_severity(played)).upper()}, as a test."


def _severity(played: Played) -> str | None:
    return plain_words.severity(played.deliveries[-1].receipt.severity) if played.deliveries else None
