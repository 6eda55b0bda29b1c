"""An evaluation as a page with plots."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from aacn.report import MUTED, SERIES, Axes, Series, percent_axis, plot_svg, render_page
from aacn_study.evaluation import TARGET_OVER_TRIAGE, TARGET_UNDER_TRIAGE, Evaluation
from aacn_study.evaluation.cases import Selection
from aacn_study.evaluation.tables import tables

Styled = Sequence[tuple[Evaluation, Series]]

_TEMPLATE = Path(__file__).with_name("report.html")
_LOWEST_RISK = 0.0003
_GUIDE: dict[str, Any] = {"color": MUTED, "linewidth": 0.7, "linestyle": (0, (4, 3))}
_TARGET: dict[str, Any] = {"color": MUTED, "alpha": 0.14, "linewidth": 0}


def report_html(file_name: str, selection: Selection, results: Sequence[Evaluation]) -> str:
    styled = list(zip(results, cycle(SERIES)))
    drawn = [(result, series) for result, series in styled if result.calibration.vehicles]
    return render_page(
        _TEMPLATE,
        file_name=file_name,
        selection=selection,
        results=results,
        series={result.model: series for result, series in styled},
        tables=tables(results),
        roc=plot_svg(partial(_roc, drawn), "ROC curves"),
        calibration=plot_svg(partial(_calibration, drawn), "Observed against predicted risk"),
        under=plot_svg(partial(_by_threshold, drawn, under=True), "Under-triage by threshold", size_in=(4.4, 2.9)),
        over=plot_svg(partial(_by_threshold, drawn, under=False), "Over-triage by threshold", size_in=(4.4, 2.9)),
    )


def _roc(styled: Styled, axes: Axes) -> None:
    axes.fill_between([0, TARGET_OVER_TRIAGE], 1 - TARGET_UNDER_TRIAGE, 1, **_TARGET)
    axes.plot([0, 1], [0, 1], **_GUIDE)
    for result, series in styled:
        axes.plot(np.r_[0, 1 - result.curve.specificity], np.r_[0, result.curve.sensitivity], color=series.colour)
        _mark(axes, result.overall.over_triage, result.overall.sensitivity, series)
    axes.set(xlim=(0, 1), ylim=(0, 1.005))
    _label(axes, "Over-triage (1 \N{MINUS SIGN} specificity)", "Sensitivity")


def _by_threshold(styled: Styled, axes: Axes, *, under: bool) -> None:
    axes.axhspan(0, TARGET_UNDER_TRIAGE if under else TARGET_OVER_TRIAGE, **_TARGET)
    lowest = min([_LOWEST_RISK, *(value for result, _ in styled for value in result.thresholds if value > 1e-9)])
    grid = np.geomspace(lowest, 1, 400)
    for result, series in styled:
        errors = 1 - np.array([result.curve.at(threshold) for threshold in grid])
        axes.plot(grid, errors[:, 0 if under else 1], color=series.colour)
        if len(result.thresholds) == 1 and result.thresholds[0] >= lowest:
            rate = result.overall.under_triage if under else result.overall.over_triage
            _mark(axes, result.thresholds[0], rate, series)
    axes.set(xscale="log", xlim=(lowest, 1), ylim=(0, 1.005))
    _label(axes, "Threshold", "Under-triage" if under else "Over-triage")


def _calibration(styled: Styled, axes: Axes) -> None:
    lowest = _LOWEST_RISK
    for result, series in styled:
        points = [(band.predicted, band.observed) for band in result.bands if band.predicted and band.observed]
        if points:
            lowest = min(lowest, 0.7 * min(map(min, points)))
            x, y = zip(*points, strict=True)
            axes.plot(x, y, color=series.colour, marker=series.marker, markersize=4, linewidth=1, clip_on=False)
    axes.plot([lowest, 1], [lowest, 1], **_GUIDE)
    axes.set(xscale="log", yscale="log", xlim=(lowest, 1), ylim=(lowest, 1))
    _label(axes, "Predicted risk", "Observed share severe")


def _mark(axes: Axes, x: float | None, y: float | None, series: Series) -> None:
    if x is not None and y is not None:
        axes.plot(
            x, y, series.marker, color=series.colour, markersize=8, markeredgecolor="white", zorder=3, clip_on=False
        )


def _label(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    percent_axis(axes.xaxis)
    percent_axis(axes.yaxis)
