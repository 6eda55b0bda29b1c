"""A run as one HTML page."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from aacn.report import SERIES, Axes, plot_svg, render_page, write_page
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.summary import SERVICES, STAGE_NAMES, STAGES, percentiles, spans_ms
from aacn_sim.fleet.tally import Fate, Tally

POINTS = 60
_WIDE_IN = (9.0, 3.0)


def write_report(path: Path, load: Load, tally: Tally, figures: dict[str, Any], failures: list[str]) -> None:
    step_s = max(0.5, tally.fates[-1].planned.due_s / POINTS)
    slices: defaultdict[float, list[Fate]] = defaultdict(list)
    for fate in tally.fates:
        slices[fate.planned.due_s // step_s * step_s].append(fate)

    def curves(axes: Axes, lines: dict[str, list[float | None]], unit: str) -> None:
        for series, (label, values) in zip(SERIES, lines.items(), strict=False):
            axes.plot(list(slices), values, label=label, color=series.colour, marker=series.marker, markersize=3)  # type: ignore[arg-type]
        axes.set(xlabel="When the crash was due (s)", ylabel=unit, ylim=(0, None))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    def plot(title: str, unit: str, lines: dict[str, list[float | None]]) -> tuple[str, str]:
        return title, plot_svg(lambda axes: curves(axes, lines, unit), title, size_in=_WIDE_IN)

    def over_time(rank: str, *ends: str) -> list[float | None]:
        return [percentiles(spans_ms(fates, *ends))[rank] for fates in slices.values()]

    lost: list[float | None] = [sum(fate.delivered_s is None for fate in fates) / step_s for fates in slices.values()]
    plots = [
        plot("Latency over time", "ms", {rank: over_time(rank) for rank in ("p50", "p99", "max")}),
        plot(
            "Median by stage",
            "ms",
            {STAGE_NAMES[name]: over_time("p50", *STAGES[name]) for name in figures["stages_ms"]},
        ),
        plot("Load", "Crashes a second", {"due": [len(fates) / step_s for fates in slices.values()], "lost": lost}),
    ]
    if services := {name: over_time("p50", *SERVICES[name]) for name in figures.get("services_ms", ())}:
        plots.insert(1, plot("Median by service", "ms", services))
    template = Path(__file__).with_name("report.html")
    write_page(
        path, render_page(template, load=load, figures=figures, failures=failures, plots=plots, names=STAGE_NAMES)
    )
