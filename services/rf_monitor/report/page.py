"""The report as a page, with a plot of each band."""

from pathlib import Path

import numpy as np
from markupsafe import Markup

from aacn import v1
from aacn.calls.enum_words import word
from aacn.report import MUTED, SERIES, Axes, plot_svg, render_page
from rf_monitor import procedure
from rf_monitor.comparison import utc
from rf_monitor.judging.calls import RISE_DB
from rf_monitor.report.document import report_json

MAX_PLOTS = 12
"""Of one recording. A spectrum sweep can have hundreds of bands; the table lists them all."""


def render(test: v1.CrashTest) -> str:
    return render_page(
        Path(__file__).with_name("crash_test.html"),
        report=report_json(test),
        facts=_facts(test.plan),
        checklist=procedure.checklist(test.plan) if test.HasField("plan") else {},
        crash_plots=_plots(test.crash, "Crash", height_in=2.3),
        pretest_plots=_plots(test.pretest, "Pre-test call", height_in=1.7),
    )


def _facts(plan: v1.TestPlan) -> dict[str, str]:
    barrier = ", moving barrier" if plan.moving_barrier else ""
    facts = {
        "Vehicle": " ".join(filter(None, (plan.vehicle.color, plan.vehicle.make, plan.vehicle.model))),
        "Id at the provider": plan.vehicle_id,
        "Configuration": plan.configuration,
        "Side struck": word(v1.Direction, plan.direction, ""),
        "Closing speed": f"{plan.speed_kmh:g} km/h{barrier}" if plan.HasField("speed_kmh") else None,
        "Impact": utc(plan.impact_time) if plan.HasField("impact_time") else None,
        "Bands of interest": ", ".join(plan.bands),
    }
    return {name: value for name, value in facts.items() if value}


def _plots(recording: v1.Recording, title: str, *, height_in: float) -> list[tuple[str, Markup]]:
    """The bands that bear most on the verdict come first."""
    assessment = recording.assessment
    trigger_s = assessment.trigger_s if assessment.HasField("trigger_s") else None
    # Without a trigger no band is judged, but the laboratory still needs to see what was recorded.
    findings = assessment.bands or [v1.BandFinding(band=f"Band {n + 1}") for n in range(len(recording.envelopes))]
    pairs = sorted(
        zip(findings, recording.envelopes, strict=False),
        key=lambda pair: (not pair[0].counts, pair[0].verdict != v1.VERDICT_PASS, not pair[0].HasField("call")),
    )
    return [
        (finding.band, _plot(finding, envelope, trigger_s, f"{title}, plot {number}: {finding.band}", height_in))
        for number, (finding, envelope) in enumerate(pairs[:MAX_PLOTS], 1)
    ]


def _plot(band: v1.BandFinding, envelope: v1.Envelope, trigger_s: float | None, title: str, height_in: float) -> Markup:
    def draw(axes: Axes) -> None:
        low_db, high_db = np.array(envelope.low_db), np.array(envelope.high_db)
        axes.fill_between(np.array(envelope.time_s), low_db, high_db, color=SERIES[0].colour, lw=0.6, label="power")
        if trigger_s is not None:
            axes.axvline(trigger_s, color="black", label=f"trigger, {trigger_s:.2f} s")
        if band.HasField("background_db"):
            threshold_db = band.background_db + RISE_DB
            axes.axhline(band.background_db, color=MUTED, ls=":", label=f"background, {band.background_db:.1f}")
            axes.axhline(threshold_db, color=SERIES[1].colour, ls="--", label=f"threshold, {threshold_db:.1f}")
        if band.HasField("call"):
            start_s, end_s = band.call.start_s, band.call.start_s + band.call.duration_s
            label = f"{'call' if band.counts else 'not counted'}, {start_s:.2f} to {end_s:.2f} s"
            shade = SERIES[2].colour if band.counts else MUTED
            axes.axvspan(start_s, end_s, color=shade, alpha=0.16, lw=0, zorder=0, label=label)
        axes.set(xlabel="Time (s)", ylabel="dBm" if band.in_dbm else "dB, relative")
        axes.margins(x=0, y=0.12)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0.1, columnspacing=1.2, fontsize=8)

    return plot_svg(draw, title, size_in=(9, height_in))
