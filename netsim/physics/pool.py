"""A network that loses nothing, with all its limits held back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.case.injections import leaders, scatter
from netsim.networks import GasNetwork
from netsim.networks.states import States
from netsim.physics.base import Equations
from netsim.physics.limits import Limits
from netsim.support.fields import Array


class PoolEquations(Equations):
    """Σ injections = 0 in each island. This is a relaxation, so an optimum that the network can carry is its own.

    Where no limit binds, compressors can drive gas around loops at no cost, and Ipopt takes long to settle on any way.
    """

    network: GasNetwork

    def build(self) -> None:
        islands = self.network.island_numbers(self.network.switched(self.hint).joined)
        fed = self.fed(islands, leaders(islands, np.ones(islands.shape)), 0).reshape(-1)
        self.balance_rows = self.program.constrain(fed.combine(scatter(islands.ravel(), islands.max() + 1)), 0, 0)[islands]

    def states(self, x: Array) -> States:
        return {}

    def limits(self, x: Array) -> Iterator[Limits]:
        return iter(())
