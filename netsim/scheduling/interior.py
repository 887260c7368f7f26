"""The way to the exact curves by Ipopt, for models on which the LP passes are slow or fail."""

from __future__ import annotations

import numpy as np

from netsim.algebra import Affine, Problem
from netsim.fields import Array
from netsim.links import Links
from netsim.nonlinear import ipopt
from netsim.nonlinear.jets import smooth_abs
from netsim.nonlinear.program import Program
from netsim.scheduling.model import Model

_ROUNDS = 6


def solve_exactly(model: Model, fixed: Problem, x: Array, penalty: float) -> Array | None:
    """`fixed` holds the column bounds. A link may be missed at the penalty, which the caller must look for."""
    width, links, pairs = model.problem.column_count, Links.join([model.links, model.convex]), model.devices.exclusives
    x = x[:width]
    links = links[x[links.on] > 0.5]
    off = np.setdiff1d(np.concatenate([model.links.y, model.convex.y]), links.y)
    for _ in range(_ROUNDS):
        program = Program()
        program.objective = program.include(model.problem)
        program.lower[:], program.upper[:] = fixed.lower, fixed.upper
        program.fix(off, 0)
        size = np.minimum(np.maximum(-fixed.lower, fixed.upper), np.maximum(abs(x), np.quantile(abs(x), 0.9) + 1))
        size[size <= 0] = size[links.x] = size[links.y] = 1.0
        program.guess(np.arange(width), x, size)
        rows = program.constrain(
            Affine.of(links.y) + program.mismatch(links.two_sided, penalty * links.worth),
            0,
            np.where(links.two_sided, 0, np.inf),
        )
        program.add_terms(rows[~links.signed], [Affine.of(links.x[~links.signed])], lambda it: -it * it)
        program.add_terms(rows[links.signed], [Affine.of(links.x[links.signed])], lambda it: -it * smooth_abs(it, 3e-4))
        if not (answer := ipopt.solve(program)).converged:
            return None
        x = ipopt.without_dust(program, answer.x)[:width]
        pairs.settle(fixed, x, broken := pairs.broken(x))
        if not model.add_broken_limits(x) and not broken.any():
            return x
    return None
