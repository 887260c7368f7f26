"""Hydrogen in a gas network, followed through given flows. It shares no equation with the models."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from netsim.case.injections import Injections, scatter
from netsim.networks.blend import HYDROGEN_KG_M3
from netsim.support.fields import Array

# Of the network's peak: what seeps both ways through every open branch, so that gas at rest has a share too.
_SEEPAGE = 1e-11


class Mixing:
    """Of some steps. Each node passes on the mean of what enters it, counted in normal cubic metres."""

    def __init__(self, injections: Injections, steps: Array, made_up: Array, open_: Array) -> None:
        """`made_up` is what sources feed beyond the schedule, which is of the kind that their node feeds anyway."""
        self._network, gas = injections.network, injections.network.settings
        self._gas_mj_m3 = gas.heating_value_mj_kg * gas.normal_density_kg_m3
        self._hydrogen_mj_m3 = gas.hydrogen_heating_value_mj_kg * HYDROGEN_KG_M3
        self._open, self._seepage = open_, _SEEPAGE * injections.peak
        power, shares = injections.values[steps].clip(0), injections.hydrogen_shares[steps]
        # A link delivers the gas of its other end, as a pipe does.
        linked = injections.origin >= 0
        first = made_up.shape[1] * np.arange(len(steps))[:, None]
        ends = ((first + it[linked]).ravel() for it in (injections.node, injections.origin))
        self._by_links = sparse.csc_array((power[:, linked].ravel(), tuple(ends)), shape=(made_up.size,) * 2)
        power, to_nodes = power * ~linked, scatter(injections.node, made_up.shape[1])
        self._fed, self._fed_hydrogen = power @ to_nodes, self.hydrogen_in(power, shares) @ to_nodes
        # What only makes up for rounding is no feed, or it would fill the pipe of an idle source with plain gas.
        made_up = made_up * (made_up > injections.negligible[steps])
        self._fed_hydrogen *= 1 + made_up.clip(0) / np.where(self._fed > 0, self._fed, np.inf)
        self._fed += made_up.clip(0)

    def mj_m3(self, shares: Array) -> Array:
        return shares * self._hydrogen_mj_m3 + (1 - shares) * self._gas_mj_m3

    def kg_m3(self, shares: Array) -> Array:
        return shares * HYDROGEN_KG_M3 + (1 - shares) * self._network.settings.normal_density_kg_m3

    def hydrogen_in(self, power: Array, shares: Array) -> Array:
        return power * shares * self._hydrogen_mj_m3 / self.mj_m3(shares)

    def shares(self, flows: Array) -> tuple[Array, Array]:
        """For flows of power in the branches: the volume fraction at each node, and the power that enters it."""
        (steps, branches), count, size = np.nonzero(self._open), self._fed.shape[1], self._fed.size
        start, end = (steps * count + it[branches] for it in self._network.ends)
        power = flows[self._open]
        carried = np.concatenate([power.clip(0), (-power).clip(0)]) + self._seepage
        arriving = sparse.csc_array((carried, (np.append(end, start), np.append(start, end))), shape=(size, size))
        arriving = arriving + self._by_links
        entering = self._fed.ravel() + arriving.sum(axis=1)
        balance = sparse.diags_array(entering + 1e-4 * self._seepage) - arriving
        of_power = spsolve(sparse.csc_array(balance), self._fed_hydrogen.ravel()).clip(0, 1)
        hydrogen_m3, gas_m3 = of_power / self._hydrogen_mj_m3, (1 - of_power) / self._gas_mj_m3
        return (hydrogen_m3 / (hydrogen_m3 + gas_m3)).reshape(-1, count), entering.reshape(-1, count)

    def in_branches(self, shares: Array, flows: Array) -> tuple[Array, Array]:
        """Against plain gas: the mass for the same energy, and the density, of what each branch carries."""
        carried = np.where(flows >= 0, *(shares[:, end] for end in self._network.ends))
        density = self.kg_m3(carried) / self._network.settings.normal_density_kg_m3
        return density * self._gas_mj_m3 / self.mj_m3(carried), density
