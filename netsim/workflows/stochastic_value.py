"""The value of the stochastic solution."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from netsim.case.model import Scenario
from netsim.case.scenarios import mean_case
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.scheduling.plan import plan, solve
from netsim.scheduling.risk import Risk
from netsim.support.progress import Progress


def objective_of_mean_commitment(scenarios: Sequence[Scenario], progress: Progress) -> float:
    """The objective over all scenarios if the commitment and the day-ahead powers suit their mean, or infinity."""
    for_mean = plan([Scenario("mean", 1.0, mean_case(scenarios))], progress)
    if not for_mean.dispatches:
        return math.inf
    chosen = for_mean.dispatches[0]
    x, devices = chosen.point.x, chosen.model.devices
    decided = np.concatenate([x[devices.first_stage].round(), x[devices.day_ahead]])
    models = [Model(DeviceModel(scenario.case)) for scenario in scenarios]
    for model in models:
        columns = np.concatenate([model.devices.first_stage, model.devices.day_ahead])
        within = np.clip(decided, model.problem.lower[columns], model.problem.upper[columns])
        if not np.allclose(within, decided, 1e-7, 1e-7):
            return math.inf
        model.problem.fix(columns, decided)
    probabilities = np.array([it.probability for it in scenarios])
    dispatches = solve(models, probabilities, progress).dispatches
    if not dispatches:
        return math.inf
    return Risk(probabilities, scenarios[0].case.cvar).objective([it.point.objective for it in dispatches])
