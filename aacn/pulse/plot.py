"""A trace and its events as a picture. Needs matplotlib."""

from pathlib import Path

from matplotlib.figure import Figure

from aacn.errors import InputError
from aacn.pulse.analysis import Analysis
from aacn.pulse.cfc import class_for
from aacn.pulse.motion import motion_of
from aacn.pulse.trace import Trace
from aacn.report import MUTED, SERIES


def save_plot(trace: Trace, analysis: Analysis, path: Path) -> None:
    """Acceleration above velocity change, with each event shaded. The path's ending chooses the format."""
    motion = motion_of(trace)
    times_ms = [1000 * trace.time_s(index) for index in range(len(motion.velocity_kmh))]
    figure = Figure(figsize=(8, 6), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    curves = [("Longitudinal", motion.longitudinal_g, [each.real for each in motion.velocity_kmh], "-")]
    if trace.lateral_g is not None:
        curves.append(("Lateral", motion.lateral_g, [each.imag for each in motion.velocity_kmh], "--"))
    for (label, samples_g, velocity_kmh, style), series in list(zip(curves, SERIES, strict=False))[
        trace.lateral_only :
    ]:
        above.plot(times_ms[:-1], samples_g, style, color=series.colour, linewidth=1, label=label)
        below.plot(times_ms, velocity_kmh, style, color=series.colour)
    for event in analysis.events:
        span_ms = 1000 * event.time_zero_s, 1000 * event.end_s
        for axes in (above, below):
            axes.axvspan(*span_ms, color=MUTED, alpha=0.12, linewidth=0)
        label = f"{'≥ ' if event.clipped or event.cut_short else ''}{event.resultant_kmh:.1f} km/h"
        below.text(sum(span_ms) / 2, 1.02, label, transform=below.get_xaxis_transform(), ha="center")
    cfc = None if trace.from_delta_v else class_for(trace.rate_hz)
    above.set_title(f"{trace.rate_hz:,.0f} Hz, {f'CFC {cfc}' if cfc else 'unfiltered'}; events are shaded", loc="left")
    above.set_ylabel("Acceleration (g)")
    above.legend(frameon=False, loc="lower right")
    below.set(xlabel="Time (ms)", ylabel="Velocity change (km/h)")
    for axes in (above, below):
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
