"""How `aacn demo` tells what happened. Colour only underlines: the words say it all."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from google.protobuf.json_format import MessageToDict
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from aacn import v1
from aacn_cli.terminal import plain_words
from aacn_sim.demo_crashes import DemoCrash
from aacn_sim.trace import Trace

WIDTH = 80
_COLOURS = {v1.SEVERITY_HIGH: "red", v1.SEVERITY_LOW: "green"}
# The gauge is logarithmic and ends at 100%: a threshold below 1% would be lost on a linear one.
_GAUGE_DECADES = 4
_GAUGE_CELLS = 36

Row = tuple[str, RenderableType]


def opening() -> RenderableType:
    return Group(
        Text("\naacn: Advanced Automatic Collision Notification\n", "bold"),
        Text(
            "A crashed vehicle reports what it sensed (NHTSA's Table 8). The emergency call centre, or PSAP, learns "
            "where it is, what it looks like and whether someone is likely to be severely injured (Table 7), and "
            "nothing else. The vehicles and the PSAP here are simulated; everything between them is real.\n"
        ),
    )


def chapter(number: int, crash: DemoCrash, trace: Trace, *, ascii_only: bool) -> RenderableType:
    stages: list[tuple[str, str, Iterable[Row]]] = [
        ("Vehicle", "Table 8", plain_words.table_8(trace.call.report.crash))
    ]
    if trace.incident is not None:
        if flaws := trace.incident.reported.flaws:
            stages.append(("Gateway", "", _listed("flaws", (f"{flaw.field}: {flaw.reason}" for flaw in flaws))))
        stages.append(("Scorer", "", _score_rows(trace.incident, ascii_only)))
    told: list[Row] = [("severity", _verdict(trace))]
    stages.append(("PSAP", "Table 7", told + plain_words.table_7(trace.notification) if trace.notification else told))

    body = Table.grid(padding=(0, 2))
    body.add_column(no_wrap=True)
    body.add_column()
    for name, data_set, rows in stages:
        body.add_row()
        body.add_row(Text.assemble((name, "bold cyan"), (f"\n{data_set}" if data_set else "", "cyan")), _fields(rows))
    panel = Panel(
        Group(Text(crash.story, "italic"), body),
        title=Text(f"{number}. {crash.title}", "bold"),
        title_align="left",
        subtitle=Text(f"stored in {_ms(trace.stored_ms)}, at the PSAP in {_ms(trace.at_psap_ms)}", "bold"),
        subtitle_align="right",
        border_style=_colour(trace),
    )
    return Group(panel, Text())


def closing(traces: Mapping[str, Trace]) -> RenderableType:
    table = Table("Crash", "PSAP was told", box=None, pad_edge=False, padding=(0, 2))
    for heading in ("Stored", "At the PSAP", "Vehicle knows"):
        table.add_column(heading, justify="right")
    for title, trace in traces.items():
        table.add_row(Text(title), _verdict(trace), *map(_ms, (trace.stored_ms, trace.at_psap_ms, trace.confirmed_ms)))
    return Group(
        table,
        Text(f"\n{_delivered(traces)} of {len(traces)} calls delivered.", "bold"),
        Text("Times count from the vehicle's send. No delta-V, belt or risk reached the PSAP.\n"),
        Text.assemble("Next:  ", ("aacn up", "bold cyan"), "           keeps a stack running for your own devices"),
        Text.assemble("       ", ("aacn samples DIR", "bold cyan"), "  writes files to try the other commands on"),
    )


def as_json(traces: Mapping[str, Trace]) -> dict[str, Any]:
    calls = [
        {
            "title": title,
            "report": MessageToDict(trace.call.report),
            "flaws": [MessageToDict(flaw) for flaw in trace.incident.reported.flaws] if trace.incident else [],
            "score": MessageToDict(trace.incident.score) if trace.incident else None,
            "notification": MessageToDict(trace.notification) if trace.notification else None,
            "stored_ms": trace.stored_ms and round(trace.stored_ms, 2),
            "at_psap_ms": trace.at_psap_ms and round(trace.at_psap_ms, 2),
            "confirmed_ms": trace.confirmed_ms and round(trace.confirmed_ms, 2),
        }
        for title, trace in traces.items()
    ]
    delivered = _delivered(traces)
    return {"sent": len(traces), "delivered": delivered, "lost": len(traces) - delivered, "calls": calls}


def _score_rows(incident: v1.Incident, ascii_only: bool) -> list[Row]:
    if not incident.HasField("score"):
        return [("risk", "no score came")]
    score = incident.score
    return [
        *([("risk", _gauge(score, ascii_only))] if score.HasField("probability") else []),
        *_listed("because", score.reasons),
        *_listed("assumed", (f"{each.input}: {each.value}" for each in score.assumptions)),
    ]


def _gauge(score: v1.Score, ascii_only: bool) -> Text:
    def cells(probability: float) -> int:
        decades = math.log10(max(probability, 10**-_GAUGE_DECADES)) + _GAUGE_DECADES
        return round(decades / _GAUGE_DECADES * _GAUGE_CELLS)

    filled, mark = cells(score.probability), cells(score.threshold)
    colour = "red" if score.probability >= score.threshold else "green"
    full, empty, tick, elbow = "=.|^" if ascii_only else "━·┃└"
    bar = Text.assemble((full * filled, colour), (empty * (_GAUGE_CELLS - filled), "dim"))
    return Text.assemble(
        *(bar[:mark], tick, bar[mark:]),
        (f" {score.probability:.2%}", f"bold {colour}"),
        (f"\n{' ' * mark}{elbow} threshold {score.threshold:.2%} (log scale)", "dim"),
    )


def _fields(rows: Iterable[Row]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", width=len("occupants"))
    table.add_column(overflow="fold")
    for label, value in rows:
        table.add_row(label, Text(value) if isinstance(value, str) else value)
    return table


def _listed(label: str, lines: Iterable[str]) -> list[Row]:
    items = Table.grid("", "", padding=(0, 1))
    for line in lines:
        items.add_row("-", Text(line, overflow="fold"))
    return [(label, items)] if items.rows else []


def _verdict(trace: Trace) -> Text:
    if trace.notification is None:
        return Text("NOT DELIVERED", "bold reverse red")
    return Text(plain_words.severity(trace.notification.severity).upper(), f"bold {_colour(trace)}")


def _colour(trace: Trace) -> str:
    return _COLOURS.get(trace.notification.severity, "yellow") if trace.notification else "red"


def _delivered(traces: Mapping[str, Trace]) -> int:
    return sum(trace.notification is not None for trace in traces.values())


def _ms(milliseconds: float | None) -> str:
    return "-" if milliseconds is None else f"{milliseconds:,.1f} ms"
