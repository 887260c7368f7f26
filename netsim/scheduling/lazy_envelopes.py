"""MILPs on the relaxation, with those rows of its envelopes that the LP does not need as lazy constraints.

They are most of its rows, and slow every step of the solver. Leaving rows out keeps the bound true.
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
from netsim.support.method import Heuristic, method
from netsim.support.progress import current

_ROUNDS = 3
_TIGHT = 1e-4
# The share of the cost by which a MILP on envelopes usually falls short of the exact curves anyway.
_ERROR_OF_ENVELOPES = 5e-4


def with_lazy_envelopes(
    joint: Joint, problem: Problem, near: Array, solver: LinearSolver, gap: float, solve: Callable[[Problem], Solution]
) -> Solution:
    """`problem` is the joint one, perhaps with narrower bounds. `near` solves a like LP, which `solver` has seen.

    Each answer is completed by an LP with all rows. While that is much dearer, the rows that matter are taken in.
    """
    left_out, best, solver = joint.envelope_rows() & (_slack(problem, near) > _TIGHT), None, solver.fork()
    applies = left_out.sum() >= method().lazy_envelope_rows and method().uses(Heuristic.LAZY_ENVELOPES)
    for number in range(_ROUNDS if applies else 0):
        current().log(f"{Heuristic.LAZY_ENVELOPES}: round {number + 1}")
        fewer, fixed = problem.copy(), problem.copy()
        fewer.row_lower[left_out], fewer.row_upper[left_out] = -np.inf, np.inf
        if (found := solve(fewer)).x is None:
            return found
        fixed.fix(np.flatnonzero(problem.integer), found.x[problem.integer].round())
        whole = solver.solve(fixed, current().remaining_s)
        if whole.x is not None and (best is None or whole.objective < best.objective):
            best = whole
        close = whole.objective - found.objective <= max(gap, _ERROR_OF_ENVELOPES) * abs(found.objective) / 2
        if best and (close or current().hurried):
            return replace(best, status=found.status, bound=found.bound)
        needed = left_out & (_slack(problem, found.x) < _TIGHT)
        if whole.x is None or not needed.any():
            break
        left_out &= ~needed & (_slack(problem, whole.x) > _TIGHT)
    found = solve(problem)
    return replace(best, status="stopped", bound=found.bound) if best and found.x is None else found


def _slack(problem: Problem, x: Array) -> Array:
    values = problem.matrix @ x
    return np.minimum(values - problem.row_lower, problem.row_upper - values)
