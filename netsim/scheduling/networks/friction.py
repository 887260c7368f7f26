"""Flow that a difference in potential drives against quadratic friction, for gas and for water."""

from __future__ import annotations

import numpy as np

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.curves import PiecewiseCurves
from netsim.support.fields import Array


def add_friction(
    problem: Problem, flow: Affine, drop: Affine, resistance: Array, most: Array, potential: float, active: Array
) -> PiecewiseCurves:
    """drop = resistance·flow·|flow| in the active ones of steps × pipes, as curves.

    `most` bounds |flow|, and `potential` is the size against which an error in the drop is judged.
    """
    most, resistance = (np.broadcast_to(values, active.shape)[active] for values in (most, resistance))
    unit = np.maximum(most, 1e-6 * most.max(initial=0) or 1.0)
    x, y = problem.variables(len(unit), -np.inf), problem.variables(len(unit), -np.inf)
    problem.constrain(flow[active] - unit * x, 0, 0)
    problem.constrain(drop[active] - resistance * unit**2 * y, 0, 0)
    always = problem.variables((), 1, 1).columns
    worth = resistance * unit**2 / potential
    return PiecewiseCurves.of(
        x.columns, y=y.columns, on=always, low=-1.0, high=1.0, signed=True, two_sided=True, worth=worth
    )


def throughput(problem: Problem, injection: Affine) -> tuple[Array, Array]:
    """The most that all nodes together can feed in, and draw, in each step."""
    least, most = injection.range(problem.lower, problem.upper)
    return np.maximum(most, 0).sum(axis=1), np.maximum(-least, 0).sum(axis=1)
