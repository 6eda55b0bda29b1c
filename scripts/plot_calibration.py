"""Draws docs/calibration.svg. Usage: plot_calibration.py LABEL=FILE..., each from `aacn study evaluate --json`."""

import json
import sys
from pathlib import Path

from aacn.report import MUTED, SERIES, Axes, percent_axis, plot_svg

LOWEST = 0.0003


def draw(axes: Axes) -> None:
    axes.plot([LOWEST, 1], [LOWEST, 1], color=MUTED, linewidth=0.7, linestyle="dashed")
    for argument, series in zip(sys.argv[1:], SERIES, strict=False):
        label, _, path = argument.rpartition("=")
        bands = [band for band in json.loads(Path(path).read_text())["calibration"]["bands"] if band["observed"]]
        predicted, observed = ([band[key] for band in bands] for key in ("predicted", "observed"))
        axes.plot(predicted, observed, color=series.colour, marker=series.marker, markersize=4, label=label)
    axes.set(xscale="log", yscale="log", xlabel="Predicted risk", ylabel="Observed share severe")
    percent_axis(axes.xaxis)
    percent_axis(axes.yaxis)
    axes.legend()


if __name__ == "__main__":
    svg = plot_svg(draw, "Observed against predicted risk", size_in=(5.6, 4.2))
    (Path(__file__).parents[1] / "docs" / "calibration.svg").write_text(svg)
