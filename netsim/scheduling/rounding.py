"""Good schedules from the LP relaxation, without the whole MILP's slow rounds of cuts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.highs import LinearSolver, solve_milp
from netsim.optimization.options import Solver
from netsim.optimization.solution import Solution
from netsim.support.fields import Array
from netsim.support.progress import Progress

_ROUNDS_UP = 30
_ROUNDS_DOWN = 4
_WHOLE = 1e-6


def roundings(
    problem: Problem, on: Array, root: Solution, solver: LinearSolver, options: Solver, progress: Progress
) -> Iterator[Array]:
    """Ever better solutions, for as long as they are asked for. `solver` has just found `root`.

    A dive rounds some of the commitments `on` and solves the LP again. Rounding up ends in a schedule. Rounding down
    shows which idle units could stand in for others. A small MILP then chooses among all that moved on the way.
    """
    assert root.x is not None
    relaxed, second = root.x[on], solver.copy()
    enough = {"objective_target": root.objective + options.gap * abs(root.objective), "mip_max_nodes": 50}

    def dive(lp: LinearSolver, up: bool) -> Iterator[Array]:
        fixed, values = problem.copy(), relaxed
        for _ in range(_ROUNDS_UP if up else _ROUNDS_DOWN):
            if not (open_ := _fractional(values)).any():
                return
            chosen = open_ & (values >= np.median(values[open_]) - _WHOLE) if up else open_
            fixed.fix(on[chosen], 1.0 if up else (values[chosen] > 0.7).astype(float))
            if (found := lp.solve(fixed, progress.remaining_s)).x is None:
                return
            yield (values := found.x[on])

    def best_with(free: Array, values: Array, start: Array | None) -> Array | None:
        small = problem.copy()
        small.fix(on[~free], values[~free].round())
        return solve_milp(small, options.but(gap=options.gap / 3), progress, "rounding", start, enough).x

    rounded = [relaxed, *dive(solver, up=True)][-1]
    first = None if _fractional(rounded).any() else best_with(np.zeros(len(on), bool), rounded, None)
    if first is not None:
        yield first
    moved = [abs(values - relaxed) > _WHOLE for values in (rounded, *dive(second, up=False))]
    if (better := best_with(np.any([_fractional(relaxed), *moved], axis=0), relaxed, first)) is not None:
        yield better


def _fractional(values: Array) -> Array:
    return abs(values - np.round(values)) > _WHOLE
