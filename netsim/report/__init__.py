"""Private. The offline page of a run or a study, and its charts.

Charts are plain dicts in plotly's format, since importing plotly's classes takes longer than writing the page.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from netsim.report.page import as_figures, as_html
from netsim.report.run import run_page
from netsim.report.study import StudyData, study_page
from netsim.report.view import RunData

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def report_html(result: RunData) -> str:
    return as_html(run_page(result))


def figures(result: RunData) -> dict[str, Figure]:
    return as_figures(run_page(result))


def study_html(study: StudyData) -> str:
    return as_html(study_page(study))


def study_figures(study: StudyData) -> dict[str, Figure]:
    return as_figures(study_page(study))
