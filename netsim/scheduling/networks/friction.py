"""Flow that a difference in potential drives against friction, for gas and for water."""

from __future__ import annotations

import numpy as np

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.curves import PiecewiseCurves
from netsim.optimization.friction import Friction
from netsim.support.fields import Array


def add_friction(
    problem: Problem,
    flow: Affine,
    drop: Affine,
    friction: Friction,
    most: Array,
    potential: Array | float,
    active: Array,
) -> PiecewiseCurves:
    """drop = the friction of the flow in the active ones of steps × pipes, as curves.

    `most` bounds |flow|, and `potential` is the size against which an error in the drop is judged.
    """
    most, potential = (np.broadcast_to(values, active.shape)[active] for values in (most, potential))
    unit, friction = np.maximum(most, 1e-6 * most.max(initial=0) or 1.0), friction.where(active)
    x, y = problem.variables(len(unit), -np.inf), problem.variables(len(unit), -np.inf)
    full_drop = friction.drop(unit)
    problem.constrain(flow[active] - unit * x, 0, 0)
    problem.constrain(drop[active] - full_drop * y, 0, 0)
    return PiecewiseCurves.of(
        x.columns,
        y=y.columns,
        on=problem.variables((), 1, 1).columns,
        low=-1.0,
        high=1.0,
        signed=True,
        two_sided=True,
        worth=full_drop / potential,
        reynolds=friction.reynolds * unit,
        roughness=friction.roughness,
    )


def throughput(problem: Problem, injection: Affine) -> tuple[Array, Array]:
    """The most that all nodes together can feed in, and draw, in each step."""
    least, most = injection.range(problem.lower, problem.upper)
    return np.maximum(most, 0).sum(axis=1), np.maximum(-least, 0).sum(axis=1)
