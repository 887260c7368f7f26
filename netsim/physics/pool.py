"""A network as one node, with all its limits held back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.case.injections import leaders, scatter
from netsim.networks.states import States
from netsim.physics.base import Equations
from netsim.physics.limits import Limits
from netsim.support.fields import Array


class PoolEquations(Equations):
    """Σ injections = 0 in each island. This is a relaxation, so an optimum that the network can carry is its own.

    Where no limit binds, compressors can drive gas around loops at no cost, and Ipopt takes long to settle on any way.
    Pipes that store energy take in each step what they took at the start, which is only an estimate.
    """

    def build(self) -> None:
        islands = self.network.island_numbers()
        fed = self.fed(islands, leaders(islands, np.ones(islands.shape)), 0)
        fed = fed - self.network.stores_energy * self.injections.value / self.unit
        totals = fed.reshape(-1).combine(scatter(islands.ravel(), islands.max() + 1))
        self.balance_rows = self.program.constrain(totals, 0, 0)[islands]

    def states(self, x: Array) -> States:
        return {}

    def limits(self, x: Array) -> Iterator[Limits]:
        return iter(())
