"""What every network's exact equations offer."""

from __future__ import annotations

from typing import Any

import numpy as np

from netsim.case.injections import Injections
from netsim.networks.states import States
from netsim.optimization.algebra import Affine
from netsim.optimization.program import Program
from netsim.support.fields import Array


class Equations:
    """One network over all steps, started from the states in `hint` where it has them.

    With a `penalty`, for the repair, the limits are hard, and a node's balance may be missed at that price for each
    unit of power, so that a failure shows where it is. Without, for judging fixed injections, the balances are
    hard but for what the sources make up, and the objective is the amount by which limits are passed.
    """

    network: Any

    def __init__(self, program: Program, injections: Injections, hint: States, penalty: float | None) -> None:
        self.program, self.injections, self.hint, self.penalty = program, injections, hint, penalty
        self.case, self.network = injections.case, injections.network
        self.unit = injections.peak
        """The power that counts as 1."""
        self.extra = Affine.fixed(np.zeros(injections.value.shape))
        """Steps × nodes: what is fed in beyond the devices' powers, in `unit`s."""
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def states(self, x: Array) -> States:
        raise NotImplementedError

    def sharpen(self, x: Array) -> bool:
        """For equations that begin simplified: make them exact near `x`, and say whether anything changed."""
        return False

    def soft(self, below: float, above: float) -> tuple[float, float] | None:
        return (below, above) if self.penalty is None else None

    def hinted(self, name: str, elements: Any, otherwise: Array | float) -> Array:
        values = np.full((self.case.steps, len(elements)), np.nan)
        if name in self.hint:
            values = (
                self.hint[name].reindex(columns=[f"{self.network.carrier}.{it}" for it in elements]).to_numpy(float)
            )
        return np.where(np.isnan(values), otherwise, values)

    def fed(self, islands: Array, live: Array, price: float) -> Affine:
        """The nodes' injections in `unit`s, with `extra`. Sources make up a mismatch of an island at `price`."""
        if self.penalty is not None:
            self.extra = self.program.mismatch(live, self.penalty * self.unit)
        else:
            lives = np.bincount(islands.ravel(), live.ravel()) > 0
            self.extra = self.program.mismatch(lives, price)[islands] * self.injections.shares(islands)
        return self.injections.power / self.unit + self.extra
