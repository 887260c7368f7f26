"""The scheduling MILP of a case as a file, for another solver or for reading."""

from __future__ import annotations

from pathlib import Path

from netsim.case.model import Case
from netsim.case.scenarios import make_scenarios
from netsim.optimization.model_file import ENDINGS, model_text
from netsim.scheduling.whole import whole_problem
from netsim.support.errors import Fault, InputError
from netsim.support.files import write_text


def write_model(case: Case, path: Path) -> None:
    """Of the whole horizon and all scenarios, as MPS or LP by the file's ending."""
    if path.suffix.lower() not in ENDINGS:
        raise InputError(Fault(f"--write-model needs a file that ends in {' or '.join(ENDINGS)}", file=str(path)))
    if path.resolve() in case.source.files:
        raise InputError(Fault("is input to this run and would be replaced: choose another file", file=str(path)))
    whole = whole_problem(make_scenarios(case))
    write_text(path, model_text(whole.problem, whole.columns, whole.rows, path.suffix.lower()))
