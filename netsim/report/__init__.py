"""Private. The offline page of a run or a study, and its charts.

Charts are plain dicts in plotly's format, since importing plotly's classes takes longer than writing the page.
"""

from __future__ import annotations

from typing import Any

from netsim.report.page import as_figures, as_html
from netsim.report.run import run_page
from netsim.results.result import Result


def report_html(result: Result) -> str:
    return as_html(run_page(result))


def figures(result: Result) -> dict[str, Any]:
    return as_figures(run_page(result))
