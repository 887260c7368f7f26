"""The compressors and valves of a gas network in the scheduling model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.networks import GasNetwork
from netsim.networks.gas import ACTIVE, OPEN
from netsim.networks.states import States
from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.limits import Limits
from netsim.support.fields import Array

# A bound that only switches a flow off must not be reached, or it would take a share of the shadow prices.
CLEAR = 1.01


class Stations:
    """With π = p², and a binary for each state that the schedule chooses:

    active:  ratio_min²·π_from ≤ π_to ≤ ratio_max²·π_from,   0 ≤ m ≤ max_flow,   fuel_fraction·q is drawn at `from`,
             p_from ≥ inlet_min,   p_to ≤ outlet_max
    open:    the two ends are as in gas at rest, whatever flows
    closed:  q = 0
    """

    def __init__(
        self, problem: Problem, network: GasNetwork, squared: Affine, unit_bar2: float, flow: Affine, most: Array
    ) -> None:
        """`squared` is π in this unit. `most` bounds every flow."""
        self._network, self._unit_bar2, table, own = network, unit_bar2, network.compressors, network.is_compressor
        self.rules: dict[str, tuple[pd.Index, Array]] = {}
        self._inlet, self._outlet = (squared[:, end[own]] for end in network.ends)
        self._is_free = network.in_service & network.switches
        self.active = Affine.fixed((network.in_service & ~network.switches)[:, own] * 1.0)
        self._open = Affine.fixed(np.zeros(flow.shape))
        self._rating_rows: Array | None = None
        boosted = flow[:, own]
        if network.is_switched:
            boosted = self._add_switches(problem, squared, flow, CLEAR * most)
        self.fuel = (table["fuel_fraction"].to_numpy() * boosted).combine(self._ends(own).maximum(0))
        """Steps × nodes."""
        if (fixed := network.is_valve & ~network.switches).any():
            idle = np.where(network.in_service[:, fixed], 0, np.inf)
            drop = squared.combine(network.drive[np.flatnonzero(fixed)].T)
            self.rules["open_valve"] = network.branches.index[fixed], problem.constrain(drop, -idle, idle)
        for name, sign in (("ratio_min", 1.0), ("ratio_max", -1.0)):
            self._while_active(problem, name, sign * (self._outlet - table[name].to_numpy() ** 2 * self._inlet))
        lowest, highest = table["inlet_min_bar"].to_numpy(), table["outlet_max_bar"].to_numpy()
        if lowest.any() or np.isfinite(highest).any():
            highest = np.minimum(highest, 2 * network.nodes["p_max_bar"].max())
            self._while_active(problem, "inlet_min", self._inlet - lowest**2 / unit_bar2, only_if_needed=True)
            self._while_active(problem, "outlet_max", highest**2 / unit_bar2 - self._outlet, only_if_needed=True)

    def _ends(self, branches: Array) -> sparse.csr_array:
        return self._network.incidence[np.flatnonzero(branches)]

    def _add_switches(self, problem: Problem, squared: Affine, flow: Affine, most: Array) -> Affine:
        """Returns what the compressors carry while they are active."""
        network, free, own = self._network, self._is_free, self._network.is_compressor
        self._open = problem.variables(free.shape, 0, free, integer=free)
        active = problem.variables(free[:, own].shape, 0, free[:, own], integer=free[:, own])
        self.active = self.active + active
        problem.constrain((self._open[:, own] + active)[free[:, own]], upper=1)
        own_part = problem.variables(active.shape, 0, np.where(free[:, own], np.inf, 0))
        problem.constrain((own_part - most * active)[free[:, own]], upper=0)
        passing = flow - own_part.combine(sparse.eye_array(len(own), format="csr")[np.flatnonzero(own)])
        drop = squared.combine(network.drive.T)
        for sign in (1.0, -1.0):
            problem.constrain((sign * passing - most * self._open)[free], upper=0)
            widest = (sign * drop).range(problem.lower, problem.upper)[1]
            problem.constrain((sign * drop - widest * (1 - self._open))[free], upper=0)
        return own_part + flow[:, own] * ~network.switches[own]

    def _while_active(self, problem: Problem, rule: str, room: Affine, only_if_needed: bool = False) -> None:
        """room ≥ 0."""
        network, least = self._network, room.range(problem.lower, problem.upper)[0]
        binds = network.in_service[:, network.is_compressor] & ((least < 0) | (not only_if_needed))
        rows = problem.constrain(room - least.clip(None, 0) * (1 - self.active), np.where(binds, 0, -np.inf))
        self.rules[rule] = network.compressors.index, rows

    def add_ratings(self, problem: Problem, kg_s: Affine, most_kg_s: Array) -> None:
        """`kg_s` is the flow of every branch."""
        own, rating = self._network.is_compressor, self._network.compressors["max_flow_kg_s"].to_numpy()
        if np.isfinite(rating).any():
            self._rating_rows = problem.constrain(kg_s[:, own] - CLEAR * most_kg_s * self._open[:, own], upper=rating)

    def _at_ends(self, pressures: Array) -> tuple[Array, Array, Array]:
        """Of the compressors: the inlet's pressure, the outlet's, and their ratio."""
        inlet, outlet = (pressures[:, end[self._network.is_compressor]] for end in self._network.ends)
        return inlet, outlet, outlet / np.maximum(inlet, 1e-9)

    def states(self, x: Array, pressures: Array) -> States:
        network, own, states = self._network, self._network.is_compressor, {}
        if own.any():
            ratios = np.where(network.in_service[:, own], self._at_ends(pressures)[2], np.nan)
            states["ratios"] = network.labelled(ratios, network.compressors.index)
        if network.is_switched:
            positions = OPEN * self._open.value(x)
            positions[:, own] += ACTIVE * self.active.value(x)
            chosen = positions[:, network.switches].round() + 0.0
            states["valve_states"] = network.labelled(chosen, network.branches.index[network.switches])
        return states

    def limits(self, x: Array) -> Iterator[Limits]:
        table, active = self._network.compressors, self.active.value(x) > 0.5
        for name in ("ratio_min", "ratio_max"):
            limit = table[name].to_numpy()
            own = self.rules[name][1], -2 * limit * self._inlet.value(x)
            yield Limits.where(active, name, "", table.index, limit, *own)
        for name in (name for name in ("inlet_min", "outlet_max") if name in self.rules):
            bar = table[f"{name}_bar"].to_numpy()
            yield Limits.where(active, name, "bar", table.index, bar, self.rules[name][1], -2 * bar / self._unit_bar2)
        if self._rating_rows is not None:
            rating = table["max_flow_kg_s"].to_numpy()
            yield Limits.where(active, "station_flow", "kg/s", table.index, rating, self._rating_rows, 1.0)
