"""For hundreds of units, whose LP relaxation would take minutes: a bound, and the commitments that are not in doubt."""

from __future__ import annotations

from collections import deque

import numpy as np

from netsim.optimization.highs import LinearSolver
from netsim.optimization.lagrangian import Lagrangian, Response
from netsim.optimization.options import Solver
from netsim.scheduling.joint import Joint
from netsim.support.fields import Array
from netsim.support.progress import Progress

_UNITS_A_PART = 8
_PRICE_ROUNDS, _LAST_ROUNDS, _LPS = 25, 5, 5
# A price's step grows while its row stays short or in surplus, and shrinks when that turns.
_GROWTH, _SHRINKING = 1.25, 0.5
_DOUBT = 0.03
# Times the highest price found: what it costs to miss a joining row.
_MISSED = 10


class LagrangianFixing:
    """Lagrangian relaxation of the rows that join units, whose prices follow the signs of the subgradient.

    What a unit does in the last rounds, and at prices a little higher and lower, is taken as known. An LP with only
    the other commitments gives better prices, and the units that answer those otherwise are no longer known.
    """

    def __init__(self, joint: Joint, progress: Progress) -> None:
        self._joint, self._progress, devices = joint, progress, joint.models[0].devices
        assert devices
        self._on = devices.first_stage.reshape(-1, devices.case.steps)
        units = {name: number for number, name in enumerate(name for name, it in devices.variables if it == "on")}
        self._parts = np.zeros(joint.problem().column_count, int)
        for (name, _), columns in devices.variables.items():
            self._parts[columns] = 1 + units[name] // _UNITS_A_PART if name in units else 0
        self.bound = -np.inf

    def known(self, options: Solver) -> Array | None:
        """Units × steps, with NaN where in doubt. None if the problem does not lend itself to this."""
        lagrangian = Lagrangian(self._joint.problem(), self._parts)
        if not (responses := self._ascend(lagrangian)):
            return None
        best = max(responses, key=lambda it: it.bound)
        nearby = [lagrangian.respond(best.prices * (1 + way * _DOUBT)) for way in (-1, 1)]
        answers = [it.x[self._on] for it in (*responses, *nearby) if it]
        for _ in range(_LPS):
            self._progress.say("Lagrangian fixing: the LP of the units that are left")
            low, high = np.floor(np.min(answers, axis=0) + 1e-6), np.ceil(np.max(answers, axis=0) - 1e-6)
            known, problem = np.where(low == high, low, np.nan), self._joint.problem().copy()
            problem.fix(self._on[low == high], low[low == high])
            missed = problem.soften(lagrangian.rows)
            problem.objective = problem.objective + _MISSED * abs(best.prices).max() * missed.sum()
            if (found := LinearSolver(options).solve(problem, self._progress.remaining_s)).x is None:
                return None
            if (response := self._respond(lagrangian, found.duals[lagrangian.rows])) is None:
                return None
            answers.append(response.x[self._on])
            if self._joint.add_lazy_constraints(found.x):
                lagrangian = Lagrangian(self._joint.problem(), self._parts)
            elif (
                missed.value(found.x).max() < 1e-6
                and found.objective - self.bound < options.gap * abs(found.objective) / 2
            ):
                break
        return known

    def _ascend(self, lagrangian: Lagrangian) -> list[Response]:
        """The last responses."""
        cost = abs(self._joint.problem().cost * ~self._joint.problem().discrete)
        prices, ways = np.zeros((2, len(lagrangian.rows)))
        steps = np.full(len(prices), np.median(cost[cost > 0]) / 8 if cost.any() else 1.0)
        responses: deque[Response] = deque(maxlen=_LAST_ROUNDS)
        for number in range(_PRICE_ROUNDS):
            self._progress.say(f"Lagrangian fixing: round {number + 1}")
            if self._progress.stopped or (response := self._respond(lagrangian, prices)) is None:
                return []
            responses.append(response)
            last, ways = ways, np.sign(response.shortfall)
            steps *= np.select([ways * last > 0, ways * last < 0], [_GROWTH, _SHRINKING], 1.0)
            prices = response.prices + ways * steps
        return list(responses)

    def _respond(self, lagrangian: Lagrangian, prices: Array) -> Response | None:
        if response := lagrangian.respond(prices):
            self.bound = max(self.bound, response.bound)
        return response
