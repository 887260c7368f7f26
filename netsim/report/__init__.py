"""Private. The offline page of a run or a study, and its charts.

Charts are plain dicts in plotly's format, since importing plotly's classes takes longer than writing the page.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim.errors import Fault, InputError
from netsim.files import write_text
from netsim.report.page import as_figures, as_html
from netsim.report.run import run_page
from netsim.report.study import study_page
from netsim.results.folder import read_summary
from netsim.results.result import Result
from netsim.results.store import load_result

if TYPE_CHECKING:
    from netsim.studies.study import Study


def report_html(result: Result) -> str:
    return as_html(run_page(result))


def figures(result: Result) -> dict[str, Any]:
    return as_figures(run_page(result))


def study_html(study: Study) -> str:
    return as_html(study_page(study))


def study_figures(study: Study) -> dict[str, Any]:
    return as_figures(study_page(study))


def redraw(folder: str | Path) -> Path:
    """Write report.html from the other files of a saved run or study."""
    from netsim.studies.study import load_study

    path = Path(folder) / "report.html"
    is_study = "kind" in read_summary(Path(folder))
    try:
        html = study_html(load_study(folder)) if is_study else report_html(load_result(folder))
    except (LookupError, TypeError) as error:
        message = f"holds results that are incomplete or were changed since the run ({error})"
        raise InputError(Fault(message, file=str(folder))) from error
    write_text(path, html)
    return path
