"""Plots in the reports' style, as inline SVG."""

import io
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes as Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator


class Series(NamedTuple):
    colour: str
    marker: str
    """For matplotlib. The shape tells series apart in grey print."""
    glyph: str
    """The same shape, for text."""


SERIES = [
    Series("#0072b2", "o", "●"),
    Series("#d55e00", "s", "■"),
    Series("#009e73", "^", "▲"),
    Series("#cc79a7", "D", "◆"),
    Series("#e69f00", "v", "▼"),
    Series("#56b4e9", "<", "◀"),
    Series("#5d3a9b", ">", "▶"),
    Series("#1f2933", "*", "★"),
    Series("#8c6d31", "P", "✚"),
    Series("#8a9a00", "X", "✖"),
    Series("#a50f15", "p", "⬟"),
    Series("#7b8794", "h", "⬢"),
]
MUTED = "#5b6673"

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # a $ in a user's label is a dollar
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa5b1",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9ecf0",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
}


def plot_svg(draw: Callable[[Axes], None], title: str, *, size_in: tuple[float, float] = (4.4, 3.7)) -> Markup:
    """The title is what a screen reader says, and must be unique on its page. The same plot gives the same bytes."""
    buffer = io.StringIO()
    style: dict[Any, Any] = {**_STYLE, "svg.hashsalt": title}
    with matplotlib.rc_context(style):
        figure = Figure(figsize=size_in, layout="constrained")
        draw(figure.subplots())
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue().partition("<svg")[2]
    # Every figure numbers its groups from 1, and ids must not repeat on a page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    return Markup('<svg role="img" aria-label="{}"').format(title) + Markup(svg)


def percent_axis(axis: Axis) -> None:
    """Labels fractions as percentages, on a linear or a logarithmic scale."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axis.set_minor_locator(NullLocator())
