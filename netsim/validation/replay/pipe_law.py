"""Pipes for pandapipes' law of Colebrook, which knows no laminar flow and holds for all pipes of a net alike."""

from __future__ import annotations

import numpy as np

from netsim.networks.friction import TURBULENT, Friction
from netsim.support.fields import Array

COLEBROOK = {"friction_model": "colebrook", "max_iter_colebrook": 100, "tolerance_colebrook": 1e-7}


class PipeLaw:
    """Where the expected flow is clearly turbulent, friction is left to pandapipes. Any other pipe gets no length, and
    the loss coefficient of that flow. So a pipe flow must be repeated until its flows are the expected ones.

    A loss coefficient has no slope at zero flow, where pandapipes' iteration may swing for ever. So a pipe that stands
    is given a flow `shift` beyond its own, and a `lift` in pressure that cancels the drop of that.
    """

    def __init__(self, friction: Friction, expected_kg_s: Array, trickle_kg_s: Array | float = 0.0) -> None:
        """Below `trickle_kg_s` a pipe counts as standing."""
        self._friction, self._expected = friction, expected_kg_s
        self.is_left = friction.reynolds * abs(expected_kg_s) > 1.1 * TURBULENT
        """To pandapipes."""
        # Below a Reynolds number of 1, no drop is worth a coefficient without bound.
        self._least = 1 / np.where(friction.reynolds > 0, friction.reynolds, 1)
        size = np.maximum(abs(expected_kg_s), self._least)
        self.resistance = np.where(self.is_left, 0, friction.drop(size) / size**2)
        """Of the others, in the unit of `friction`."""
        self.stands = ~self.is_left & (abs(expected_kg_s) < trickle_kg_s)
        self.shift, self.lift = np.zeros((2, len(size)))
        if self.stands.any():
            own, at = friction[self.stands], expected_kg_s[self.stands]
            trickle = np.broadcast_to(trickle_kg_s, size.shape)[self.stands]
            slope = own.slope(np.where(own.reynolds > 0, abs(at), trickle))
            self.resistance[self.stands], self.shift[self.stands] = slope / (2 * trickle), trickle - at
            self.lift[self.stands] = slope * trickle / 2 - own.drop(at)

    def errors(self, kg_s: Array) -> Array:
        """By how much the drop that each pipe was given is off at these flows. Infinite where that is not known."""
        size = np.maximum(abs(kg_s), self._least)
        off = abs(self.resistance * size**2 - self._friction.drop(size))
        if self.stands.any():
            given = self.resistance * (kg_s + self.shift) * abs(kg_s + self.shift) - self.lift
            off = np.where(self.stands, abs(given - self._friction.drop(kg_s)), off)
        return np.where(self.is_left, np.where(self._friction.reynolds * size < TURBULENT, np.inf, 0), off)

    def is_met(self, kg_s: Array) -> bool:
        """Whether each pipe's drop is right to a thousandth, which is what shares the flow in a loop."""
        return bool((self.errors(kg_s) <= 1e-3 * self._friction.drop(np.maximum(abs(kg_s), 10 * self._least))).all())
