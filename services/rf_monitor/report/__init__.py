"""A crash test's report, for people and for programs."""

from aacn import v1
from rf_monitor.report.document import report_json

__all__ = ["report_html", "report_json"]


def report_html(test: v1.CrashTest) -> str:
    """One page that needs no network."""
    from rf_monitor.report.page import render  # matplotlib is slow to load, and JSON does without it

    return render(test)
