"""The public functions that schedule, validate and repair."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from netsim.case.load import load
from netsim.case.model import Case
from netsim.results.result import Result
from netsim.support.progress import Progress
from netsim.workflows.jobs import run_case, validate_case
from netsim.workflows.stages import Stages


def run(
    case: str | Path | Case,
    *,
    physics: bool = True,
    repair: bool = True,
    window: int | None = None,
    overlap: int | None = None,
    vss: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Schedule a case, check the schedule against the full physics, and repair it.

    `window` and `overlap`, in steps, make a rolling horizon. `vss` adds the value of the stochastic solution.
    `scheduler` is the address of a Dask cluster, which then gets the steps and scenarios that are solved apart.
    """
    progress = Progress()
    with progress.stage("read"):
        case = load(case)
    with progress.interruptible():
        return run_case(case, Stages(progress, physics, repair), window, overlap, vss, scheduler)


def schedule(
    case: str | Path | Case, *, window: int | None = None, overlap: int | None = None, vss: bool = False
) -> Result:
    """The linear model's schedule, unchecked."""
    return run(case, physics=False, window=window, overlap=overlap, vss=vss)


def validate(case: str | Path | Case, schedule: str | Path | pd.DataFrame | Result) -> Result:
    """Check a schedule from anywhere. Devices that it leaves out are scheduled around it."""
    return _validate(case, schedule, repair=False)


def repair(case: str | Path | Case, schedule: str | Path | pd.DataFrame | Result) -> Result:
    """The nearest schedule that holds under the full physics."""
    return _validate(case, schedule, repair=True)


def _validate(case: str | Path | Case, schedule: str | Path | pd.DataFrame | Result, repair: bool) -> Result:
    progress = Progress()
    with progress.stage("read"):
        case = load(case)
    with progress.interruptible():
        return validate_case(case, schedule, Stages(progress, repair=repair))
