"""The way to the exact curves by Ipopt, for models on which the LP passes are slow or fail."""

from __future__ import annotations

from functools import partial

import numpy as np

from netsim.optimization import ipopt
from netsim.optimization.algebra import Affine
from netsim.optimization.curves import PiecewiseCurves
from netsim.optimization.program import Program
from netsim.scheduling.minlp import Minlp
from netsim.support.fields import Array

_ROUNDS = 6


def solve_exactly(model: Minlp, bounds: Array, x: Array, penalty: float) -> Array | None:
    """`bounds` are the columns'. A curve may be missed at the penalty, which the caller must look for."""
    width, curves, pairs = (
        model.problem.column_count,
        PiecewiseCurves.join([model.curves, model.convex]),
        model.exclusives,
    )
    x = x[:width]
    curves = curves[x[curves.on] > 0.5]
    off = np.setdiff1d(np.concatenate([model.curves.y, model.convex.y]), curves.y)
    for _ in range(_ROUNDS):
        program = Program()
        program.objective = program.include(model.problem)
        program.lower[:], program.upper[:] = bounds
        program.fix(off, 0)
        # Else a square may be met by the wrong root.
        program.lower[curves.x] = np.where(curves.signed | (curves.low < 0), -np.inf, -1e-3).clip(bounds[0, curves.x])
        size = np.minimum(np.maximum(-bounds[0], bounds[1]), np.maximum(abs(x), np.quantile(abs(x), 0.9) + 1))
        size[size <= 0] = size[curves.x] = size[curves.y] = 1.0
        program.guess(np.arange(width), x, size)
        rows = program.constrain(
            Affine.of(curves.y) + program.mismatch(curves.two_sided, penalty * curves.worth),
            0,
            np.where(curves.two_sided, 0, np.inf),
        )
        program.add_terms(rows[~curves.signed], [Affine.of(curves.x[~curves.signed])], lambda it: -it * it)
        negated = curves[curves.signed].law.scaled(drop=-1.0)
        program.add_terms(
            rows[curves.signed], [Affine.of(curves.x[curves.signed])], partial(negated.smooth_drop, epsilon=3e-4)
        )
        if not (answer := ipopt.solve(program)).converged:
            return None
        x = ipopt.snapped_to_bounds(program, answer.x)[:width]
        pairs.settle(bounds, x, broken := pairs.broken(x))
        if not model.add_lazy_constraints(x) and not broken.any():
            return x
    return None
