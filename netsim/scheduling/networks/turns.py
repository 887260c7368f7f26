"""Flows whose direction matters, such as those that carry hydrogen one way or the other."""

from __future__ import annotations

import numpy as np

from netsim.optimization.algebra import Affine, Problem
from netsim.support.fields import Array

NO_TURNS = np.zeros((3, 0), int)
"""Turns are columns: of each flow's part forwards, its part backwards, and the switch that is 1 for forwards."""


class Turning:
    """For the passes on tangents. A relaxation's directions need not be those of the exact curves, so they are not
    fixed. The smaller part of each flow is priced instead, until none is left.
    """

    def __init__(self, turns: Array, x: Array, money_a_step: float) -> None:
        self._parts, self.switches = turns[:2], turns[2]
        self._forwards = np.greater_equal(*x[self._parts])
        self._size = float(abs(np.subtract(*x[self._parts])).max(initial=0)) or 1.0
        self._price = 0.05 * money_a_step / self._size
        self._dearest = 1e6 * self._price

    def priced(self, problem: Problem) -> Problem:
        if self.switches.size:
            problem.objective = (
                problem.objective
                + self._price * Affine.of(np.where(self._forwards, self._parts[1], self._parts[0])).sum()
            )
        return problem

    def follow(self, x: Array) -> bool:
        """Take the directions of `x`. Returns whether any flow has turned, or still runs both ways."""
        parts, noise = x[self._parts], 1e-7 * self._size
        net = np.subtract(*parts)
        turned, both = np.where(self._forwards, -net, net) > noise, (parts.min(axis=0) > noise).any()
        self._forwards ^= turned
        self._price = min(self._price * (4 if both else 1), self._dearest)
        return bool(both or turned.any())

    def settled(self, bounds: Array, x: Array) -> Array:
        """These bounds with the directions fixed. The switches in `x` are set to match."""
        bounds = bounds.copy()
        bounds[:, self.switches] = x[self.switches] = self._forwards
        return bounds
