"""The whole jobs behind the commands and the public functions."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from netsim.case.model import Case
from netsim.case.scenarios import make_scenarios
from netsim.results.result import Result
from netsim.support.errors import InputError
from netsim.validation.audit import read_schedule
from netsim.workflows.foreign import validate_schedules
from netsim.workflows.record import Run
from netsim.workflows.rolling import roll
from netsim.workflows.stages import Stages
from netsim.workflows.stochastic_value import objective_of_mean_commitment
from netsim.workflows.summary import Figures, make_result


def run_case(
    case: Case, stages: Stages, window: int | None = None, overlap: int | None = None, vss: bool = False
) -> Result:
    if window is None and overlap is not None:
        raise InputError("an overlap needs a window")
    if window is not None and not 0 <= (overlap or 0) < window:
        raise InputError(
            f"the window ({window} steps) must be longer than the overlap ({overlap or 0}), which is 0 or more"
        )
    with stages.progress.stage("read"):
        scenarios = make_scenarios(case)
    rolling = window is not None and window < case.steps
    if vss and (rolling or len(scenarios) == 1):
        raise InputError("the value of the stochastic solution needs several scenarios, and no window")
    if window and rolling:
        return make_result(
            case, roll(scenarios, stages, window, window // 3 if overlap is None else overlap), stages.progress
        )
    run, value = stages.run(scenarios), None
    if vss and run.has_schedule:
        with stages.progress.stage("schedule"):
            planned = Figures(case, run.records, [record.original for record in run.records]).objective
            value = objective_of_mean_commitment(scenarios, stages.progress) - planned
    return make_result(case, run, stages.progress, value)


def validate_case(case: Case, schedule: str | Path | pd.DataFrame, stages: Stages) -> Result:
    with stages.progress.stage("read"):
        given = read_schedule(case, schedule)
    return make_result(case, validate_schedules(case, given, stages), stages.progress)


def run_surprise(changed: Case, planned: Run, from_step: int, stages: Stages) -> Result:
    """A case that turns out other than planned: the steps before `from_step` happen as `planned` has them.

    `planned` is `Stages.run` of the scenarios of a case that equals `changed` until then.
    """
    scenarios = make_scenarios(changed)
    return make_result(changed, roll(scenarios, stages, changed.steps, 0, planned, from_step - 1), stages.progress)
