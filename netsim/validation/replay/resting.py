"""The gas in sloping pipes at rest, of which steady flow says nothing."""

from __future__ import annotations

from typing import cast

import numpy as np

from netsim.case.injections import Injections
from netsim.networks.blend import HYDROGEN_KG_M3
from netsim.networks.gas import GasNetwork
from netsim.support.fields import Array


class RestingGas:
    """A pipe rests if it carries less than a balance may be missed by. The least trickle would in time replace its gas,
    so it may hold any mix of the blends that can reach it: those of the nodes that it is joined to by branches at
    rest, and those of the idle sources there. Of these it gets the one that is nearest to bearing the given pressures.

    Arrays are some steps × branches, or × nodes. Densities are over that of plain gas.
    """

    def __init__(self, injections: Injections, steps: Array, open_: Array, bar: Array) -> None:
        self._injections, self._steps, self._open, self._bar = injections, steps, open_, bar
        self._network = cast(GasNetwork, injections.network)

    def filled(self, carried: Array, flows: Array, densities: Array) -> Array:
        """The density in each branch, from that of what it `carried` by its flow of power, and that at the nodes."""
        injections, network = self._injections, self._network
        rests = self._open & (abs(flows) <= injections.tolerance[self._steps])
        if not (free := rests & network.is_pipe & (network.lift != 0)).any():
            return carried
        steps, pipes = np.nonzero(free)
        start, end = (it[pipes] for it in network.ends)
        kg_s = flows[free] * injections.case.units.mw / network.settings.heating_value_mj_kg
        friction = network.friction[pipes].drop(kg_s)
        borne = np.log((self._bar[steps, start] ** 2 - friction).clip(1e-12) / self._bar[steps, end] ** 2)
        lightest, heaviest = (it[steps, start] for it in self._within_reach(rests, densities))
        filled = carried.copy()
        filled[free] = np.clip(borne / network.lift[pipes], lightest, heaviest)
        return filled

    def _within_reach(self, rests: Array, densities: Array) -> tuple[Array, Array]:
        """The least and the highest density that can come to each node through branches at rest."""
        injections, network, steps = self._injections, self._network, self._steps
        parts = network.during(steps).island_numbers(rests)
        is_idle = (self._open & ~rests) @ abs(network.incidence) == 0
        could_feed = [(it.spec.most_fed(network.carrier) > 0) & (it.spec.available > 0) for it in injections.devices]
        could_feed = np.array(could_feed).T[steps] & is_idle[:, injections.node]
        fed = 1 + injections.hydrogen_shares[steps] * (HYDROGEN_KG_M3 / network.settings.normal_density_kg_m3 - 1)
        where = np.append(parts, parts[:, injections.node][could_feed])
        lightest, heaviest = np.full(parts.max() + 1, np.inf), np.zeros(parts.max() + 1)
        np.minimum.at(lightest, where, np.append(densities, fed[could_feed]))
        np.maximum.at(heaviest, where, np.append(densities, fed[could_feed]))
        return lightest[parts], heaviest[parts]
