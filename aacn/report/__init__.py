"""Reports as single HTML files that need no network and print well. Needs jinja2 and matplotlib."""

from aacn.report.figures import MUTED, SERIES, Axes, Series, percent_axis, plot_svg
from aacn.report.page import render_page, write_page

__all__ = ["MUTED", "SERIES", "Axes", "Series", "percent_axis", "plot_svg", "render_page", "write_page"]
