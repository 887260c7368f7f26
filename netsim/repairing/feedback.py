"""Scheduling again, with what the full physics showed: losses, margins on limits, and the units that it needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netsim.networks import Network
from netsim.optimization.algebra import Affine
from netsim.repairing.attempt import Attempt
from netsim.repairing.devices import LinearSchedule
from netsim.repairing.margins import with_margins
from netsim.repairing.need import Need
from netsim.repairing.needs import needs
from netsim.scheduling.model import Model
from netsim.scheduling.plan import solve
from netsim.support.fields import Array
from netsim.support.progress import Progress
from netsim.support.wording import steps_text

# Each round keeps this much further from the limits that were in the way, so that the MILP's answer changes.
_CAUTION = 0.01
# The feedback is itself an estimate, so a tighter gap than this would buy nothing.
_LEAST_GAP = 1e-4
# With many units on pipes that store energy, the last tenths of a percent take most of the MILP's time.
_LEAST_GAP_WHEN_HARD, _MANY_UNIT_STEPS = 3e-3, 200
# Where units are only added, the case's gap would leave room for many that are not needed.
_OF_GAP_WHEN_ADDING = 0.1
# A need without which a balance is missed is worth this many times the linear schedule's turnover in one step.
_MUST = 10


class Feedback:
    """Of one scenario, gathered over the rounds."""

    def __init__(self, linear: LinearSchedule, networks: Mapping[str, Network] | None = None) -> None:
        self._devices, self._networks = linear.devices, dict(networks or linear.devices.case.networks)
        self._turnover = float(abs(linear.devices.problem.cost * linear.x).sum()) or 1.0
        self._needs: list[Need] = []
        self._rounds = 0

    def add(self, attempt: Attempt) -> None:
        self._rounds += 1
        caution = self._rounds * _CAUTION
        self._networks = {carrier: with_margins(it, attempt, caution) for carrier, it in self._networks.items()}
        # Margins get the first try, as they say more exactly what is wrong.
        self._needs += needs(attempt, everything=self._rounds > 1)

    def follow(self, other: Feedback) -> None:
        """Take another scenario's margins for an estimate of this one's."""
        self._networks = {
            name: replace(it, margins=other._networks[name].margins) for name, it in self._networks.items()
        }

    def model(self, keep_on: Array | None, gaps: bool) -> Model:
        """With `keep_on`, the columns of an earlier schedule, units may only be added to those that ran in it."""
        devices, case = self._devices, self._devices.case
        gap = case.solver.gap * (1 if keep_on is None else _OF_GAP_WHEN_ADDING)
        is_hard = len(devices.first_stage) >= _MANY_UNIT_STEPS and any(
            it.stores_energy for it in case.networks.values()
        )
        options = case.solver.but(gap=max(gap, _LEAST_GAP_WHEN_HARD if is_hard else _LEAST_GAP), prove=None)
        model = Model(devices, replace(case, networks=self._networks, solver=options), gaps)
        problem = model.problem
        unmet = problem.variables(len(self._needs))
        for number, need in enumerate(self._needs):
            on = Affine.of(np.array([devices.variables[name, "on"][need.step] for name in need.units]))
            problem.constrain((need.shares * (on - need.was_on * 1.0)).sum() + unmet[number], lower=1)
        costs = np.minimum([need.cost for need in self._needs], _MUST * self._turnover)
        problem.objective = problem.objective + (costs * unmet).sum()
        if keep_on is not None:
            on_columns = devices.first_stage[problem.discrete[devices.first_stage]]
            problem.lower[on_columns] = np.maximum(problem.lower[on_columns], keep_on[on_columns].round())
        return model

    def notes(self, before: Array, after: pd.DataFrame) -> Iterator[str]:
        """On the units that the schedule `after` adds for the voltage to the one with the columns `before`."""
        started = defaultdict(set)
        for need in (need for need in self._needs if need.for_voltage):
            for name in np.array(need.units)[need.shares > 0]:
                if after[f"{name}.on"][need.step] > 0.5 > before[self._devices.variables[name, "on"][need.step]]:
                    started[name].add(need.step + 1)
        for name, steps in started.items():
            yield f"{name} must run in {steps_text(steps)} to hold the voltage."


def reschedule(
    feedback: Sequence[Feedback],
    earlier: Sequence[LinearSchedule],
    probabilities: Array,
    only_add: bool,
    progress: Progress,
) -> list[LinearSchedule]:
    """New linear schedules, or none. Margins can ask more than there is, and then the networks may have gaps."""
    for gaps in (False, True):
        models = [it.model(linear.x if only_add else None, gaps) for it, linear in zip(feedback, earlier, strict=True)]
        found = solve(models, probabilities, progress, thorough=False)
        if found.status != "infeasible":
            break
    return [LinearSchedule.of(it, earlier[0].near) for it in found.dispatches]
