"""The entry to scheduling: scenarios in, a schedule for each out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netsim.case.model import Scenario
from netsim.findings import States
from netsim.progress import Progress
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.exact import Point, sensitivities
from netsim.scheduling.model import Model
from netsim.scheduling.risk import Risk
from netsim.scheduling.search import Search
from netsim.scheduling.solvers import Solution


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One scenario's schedule in the linear model. The first columns of `point.x` are those of `model.devices`."""

    model: Model
    point: Point

    @cached_property
    def schedule(self) -> pd.DataFrame:
        return self.model.devices.schedule(self.point.x)

    @cached_property
    def states(self) -> States:
        return self.model.states(self.point.x)

    @cached_property
    def sensitivities(self) -> Solution:
        return sensitivities(self.model, self.point)


@dataclass(frozen=True, eq=False)
class Plan:
    status: str
    """optimal, feasible, infeasible or no_solution."""
    dispatches: list[Dispatch]
    """One for each scenario, or none without a schedule."""
    bound: float
    """No schedule of the linear model with exact gas flow has a lower objective."""
    stopped: str | None
    """time_limit or interrupted, where that cut the search short."""


def plan(scenarios: Sequence[Scenario], progress: Progress, near: Sequence[pd.DataFrame] | None = None) -> Plan:
    """Schedule the scenarios as one problem: at least cost, or as near as can be to the schedules in `near`."""
    progress.say("building the model")
    targets = [None] * len(scenarios) if near is None else near
    models = [Model(DeviceModel(it.case, target)) for it, target in zip(scenarios, targets, strict=True)]
    case, probabilities = scenarios[0].case, np.array([scenario.probability for scenario in scenarios])
    apart = case.uncertainty is not None and case.uncertainty.commitment == "per_scenario"
    shared = [] if apart else [model.devices.first_stage for model in models]
    risk = Risk(probabilities / probabilities.sum(), case.uncertainty.cvar if case.uncertainty else None, shared)
    with progress.limit(case.solver.time_limit_s):
        outcome = Search(models, risk, case.solver, progress).run()
    dispatches = [Dispatch(model, point) for model, point in zip(models, outcome.points, strict=False)]
    for dispatch in dispatches:
        dispatch.model.devices.exclusives.require_bounded(dispatch.point.x)
    return Plan(outcome.status, dispatches, outcome.bound, outcome.stopped)
