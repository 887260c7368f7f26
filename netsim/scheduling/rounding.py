"""Good schedules from the LP relaxation, without the whole MILP's slow rounds of cuts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.highs import LinearSolver, solve_milp
from netsim.optimization.options import Solver
from netsim.optimization.solution import Solution
from netsim.scheduling.joint import Joint
from netsim.scheduling.lean import solve_lean
from netsim.support.fields import Array
from netsim.support.progress import Progress

_ROUNDS_UP = 30
_ROUNDS_DOWN = 4
_SMALL_MILPS = 3
_WHOLE = 1e-6


class Rounding:
    """A dive rounds some of the commitments and solves the LP again. Rounding up ends in a schedule. Rounding down
    shows which idle units could stand in for others. A small MILP then chooses among all that moved on the way.

    Arrays of commitments have NaN for those that are free.
    """

    def __init__(self, joint: Joint, options: Solver, progress: Progress, bound: float) -> None:
        self._joint, self._options, self._progress = joint, options, progress
        self._on = joint.columns([it.devices.first_stage for it in joint.models])
        self._enough = {"objective_target": bound + options.gap * abs(bound), "mip_max_nodes": 50}

    def solutions(self, root: Array, solver: LinearSolver) -> Iterator[Array]:
        """Ever better ones, for as long as they are asked for. `solver` has just found `root`."""
        on, second, first = self._on, solver.copy(), None
        relaxed, last = root[on], [root, *self._dive(root, solver, up=True)][-1]
        if not _fractional(last[on]).any():
            first = self._best_with(last[on].round(), last, None, solver)
        # Making a solution exact takes long where there are hulls, and is then only worth it for one that may do.
        held_back = first is not None and self._has_hulls and not self._is_enough(first)
        if first is not None and not held_back:
            yield first
        moved = [abs(x[on] - relaxed) > _WHOLE for x in (last, *self._dive(root, second, up=False))]
        free = np.any([_fractional(relaxed), *moved], axis=0)
        if (better := self._best_with(np.where(free, np.nan, relaxed.round()), root, first, solver)) is not None:
            yield better
        elif first is not None and held_back:
            yield first

    @property
    def _has_hulls(self) -> bool:
        return any(len(model.curves) for model in self._joint.models)

    def _is_enough(self, x: Array) -> bool:
        return bool(self._joint.problem().objective.value(x) <= self._enough["objective_target"])

    def _fixed(self, commitments: Array) -> Problem:
        problem, given = self._joint.problem().copy(), ~np.isnan(commitments)
        problem.fix(self._on[given], commitments[given])
        return problem

    def _relaxed(self, commitments: Array, solver: LinearSolver) -> Solution:
        """Within the limits that are held back too: a commitment that was rounded without them may not meet them."""
        while (found := solver.solve(self._fixed(commitments), self._progress.remaining_s)).x is not None:
            if not self._joint.add_broken_limits(found.x):
                break
        return found

    def _dive(self, x: Array, solver: LinearSolver, up: bool) -> Iterator[Array]:
        commitments = np.full(len(self._on), np.nan)
        for _ in range(_ROUNDS_UP if up else _ROUNDS_DOWN):
            if not (open_ := _fractional(values := x[self._on])).any():
                return
            chosen = open_ & (values >= np.median(values[open_]) - _WHOLE) if up else open_
            commitments[chosen] = up or values[chosen] > 0.7
            if (found := self._relaxed(commitments, solver)).x is None:
                return
            yield (x := found.x)

    def _best_with(self, commitments: Array, near: Array, start: Array | None, solver: LinearSolver) -> Array | None:
        """`near` solves an LP with about these commitments."""
        if not self._fixed(commitments).integer.any():
            return self._relaxed(commitments, solver).x
        options = self._options.but(gap=self._options.gap / 3)

        def solve(problem: Problem) -> Solution:
            return solve_milp(problem, options, self._progress, "rounding", start, self._enough)

        for _ in range(_SMALL_MILPS):
            x = solve_lean(self._joint, self._fixed(commitments), near, solver, options.gap, solve).x
            if x is None or not self._joint.add_broken_limits(x):
                break
        return x


def _fractional(values: Array) -> Array:
    return abs(values - np.round(values)) > _WHOLE
