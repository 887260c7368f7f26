"""MILPs on the relaxation, without the rows of its hulls that the LP does not need.

Those are most of its rows, and slow every step of the solver. Leaving rows out keeps the bound true.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.highs import LinearSolver
from netsim.optimization.solution import Solution
from netsim.scheduling.joint import Joint
from netsim.support.fields import Array
from netsim.support.progress import current

# With fewer rows to leave out, a second solve would cost more than the first saves.
_MANY_ROWS = 3000
_ROUNDS = 3
_TIGHT = 1e-4


def solve_lean(
    joint: Joint, problem: Problem, root: Array, solver: LinearSolver, gap: float, solve: Callable[[Problem], Solution]
) -> Solution:
    """`problem` is the joint one, perhaps with narrower bounds. `root` solves its LP, which `solver` has seen.

    Each answer is completed by an LP with all rows. While that is much dearer, the rows that matter are taken in.
    """
    left_out, best = joint.hull_rows() & (_room(problem, root) > _TIGHT), None
    for _ in range(_ROUNDS if left_out.sum() >= _MANY_ROWS else 0):
        lean = problem.copy()
        lean.row_lower[left_out], lean.row_upper[left_out] = -np.inf, np.inf
        lean.integer[joint.likely_states(root)[0]] = False
        if (found := solve(lean)).x is None:
            return found
        whole = _completed(joint, problem, found.x, solver, gap)
        if whole.x is not None and (best is None or whole.objective < best.objective):
            best = whole
        close = whole.x is not None and whole.objective - found.objective <= gap * abs(found.objective) / 2
        if best and (close or current().hurried):
            return replace(best, status=found.status, bound=found.bound)
        needed = left_out & (_room(problem, found.x) < _TIGHT)
        if whole.x is None or not needed.any():
            break
        left_out &= ~needed & (_room(problem, whole.x) > _TIGHT)
    found = solve(problem)
    return replace(best, status="stopped", bound=found.bound) if best and found.x is None else found


def _completed(joint: Joint, problem: Problem, x: Array, solver: LinearSolver, gap: float) -> Solution:
    """The LP with the devices' choices of `x`, and with valves and stations as its flows suggest.

    No solution if those states cost more than a small part of the gap.
    """
    problem, chosen = problem.copy(), problem.integer.copy()
    states = joint.likely_states(x)[0]
    chosen[states] = False
    problem.fix(np.flatnonzero(chosen), x[chosen].round())
    free = solver.solve(problem, current().remaining_s)
    if free.x is None or not (open_ := problem.integer[states]).any():
        return free
    problem.fix(states[open_], joint.likely_states(free.x)[1][open_])
    held = solver.solve(problem, current().remaining_s)
    is_cheap = held.x is not None and held.objective <= free.objective + gap * abs(free.objective) / 10
    return held if is_cheap else Solution("stopped")


def _room(problem: Problem, x: Array) -> Array:
    values = problem.matrix @ x
    return np.minimum(values - problem.row_lower, problem.row_upper - values)
