"""Drawing the page of saved results again."""

from __future__ import annotations

from pathlib import Path

from netsim.report import report_html, study_html
from netsim.results.folder import read_summary
from netsim.results.store import load_result
from netsim.results.study import load_study
from netsim.support.errors import Fault, InputError
from netsim.support.files import write_text


def redraw(folder: str | Path) -> Path:
    """Write report.html from the other files of a saved run or study."""
    path = Path(folder) / "report.html"
    is_study = "kind" in read_summary(Path(folder))
    try:
        html = study_html(load_study(folder)) if is_study else report_html(load_result(folder))
    except (LookupError, TypeError) as error:
        message = f"holds results that are incomplete or were changed since the run ({error})"
        raise InputError(Fault(message, file=str(folder))) from error
    write_text(path, html)
    return path
