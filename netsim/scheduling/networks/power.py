"""DC power flow on shift factors, with line limits added only where they are reached."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy import sparse

from netsim.case.injections import scatter
from netsim.networks import PowerNetwork
from netsim.networks.states import States
from netsim.optimization.algebra import Problem
from netsim.optimization.limits import Limits
from netsim.scheduling.networks.base import Flow
from netsim.scheduling.networks.contingencies import (
    BROKEN,
    REACHED,
    ContingencyLimits,
    in_steps,
    spread_over_steps,
    worst_limits,
)
from netsim.scheduling.networks.grid import Grid
from netsim.support.fields import Array
from netsim.support.method import method


class PowerFlow(Flow):
    """Each island balances, and  −rating ≤ shift factors · injections + flow from phase shifts ≤ rating."""

    network: PowerNetwork

    def build(self, problem: Problem) -> None:
        network, lines, mw = self.network, self.network.branches, self.case.units.mw
        self._base = network.settings.base_mva / mw
        self.own_load = network.nodes["shunt_mw"].to_numpy() / mw
        self.injection = self.injection - self.own_load
        self._grids = [Grid(network, steps, mask) for steps, mask in network.topologies()]
        self.contingencies = ContingencyLimits(network, self._grids, self.injection, mw)
        self._rating = lines["rating_mva"].to_numpy() / mw
        usable = np.broadcast_to(self._rating, network.in_service.shape)
        # A limit on the angle across a line is a limit on its flow.
        angles = np.radians(lines[["angle_min_deg", "angle_max_deg"]].sub(lines["shift_deg"], axis=0).to_numpy())
        by_angle = angles * self._base / (lines["x_pu"] * lines["tap"]).replace(0, 1).to_numpy()[:, None]
        self._least, self._most = np.maximum(-usable, by_angle.min(1)), np.minimum(usable, by_angle.max(1))
        self._least, self._most = self._least - network.corrections.widening, self._most + network.corrections.widening
        self._rows = np.full(network.in_service.shape, -1)
        for grid in self._grids:
            island_of = np.zeros(len(network.nodes), int)
            for number, island in enumerate(grid.islands):
                island_of[island] = number
            members = sparse.csr_array((np.ones(len(island_of)), (np.arange(len(island_of)), island_of)))
            rows = problem.constrain(self.injection[grid.steps].combine(members), 0, 0)
            self.balance_rows[grid.steps] = rows[:, island_of]
        if self._rows.size <= method().eager_line_limits:
            self.add_limits(problem, network.in_service & (np.isfinite(self._least) | np.isfinite(self._most)))

    def add_limits(self, problem: Problem, chosen: Array) -> None:
        buses = len(self.network.nodes)
        for grid in self._grids:
            steps, lines = np.nonzero(chosen[grid.steps])
            if not steps.size:
                continue
            steps, (distinct, which) = grid.steps[steps], np.unique(lines, return_inverse=True)
            factors = sparse.csr_array(grid.shift_factors(distinct))[which]
            flow = in_steps(self.injection, steps, factors) + self._base * grid.flows(np.zeros((1, buses)))[0, lines]
            self._rows[steps, lines] = problem.constrain(flow, self._least[steps, lines], self._most[steps, lines])

    def flows(self, x: Array) -> Array:
        injection, flows = self.injection.value(x) / self._base, np.zeros(self._rows.shape)
        for grid in self._grids:
            flows[grid.steps] = self._base * grid.flows(injection[grid.steps])
        return flows

    def beyond_limits(self, flows: Array) -> Array:
        return np.maximum(flows - self._most, self._least - flows).clip(-1e30)

    def flow_error(self, limit_use: Array) -> Array:
        flows = self.flows(np.zeros(0))
        limit = abs(np.where(self._most - flows <= flows - self._least, self._most, self._least))
        return np.where(np.isfinite(limit), self.beyond_limits(flows) + (1 - limit_use) * limit.clip(None, 1e29), 0)

    def _excess(self, flows: Array) -> Array:
        """By what share of its flow each line passes a limit that has no row yet."""
        open_ = (self._rows < 0) & self.network.in_service
        return np.where(open_, self.beyond_limits(flows) / np.maximum(abs(flows), 1e-3), -np.inf)

    def violates_lazy_constraints(self, x: Array) -> bool:
        flows = self.flows(x)
        return bool((self._excess(flows) > BROKEN).any()) or self.contingencies.are_broken(flows)

    def add_lazy_constraints(self, problem: Problem, x: Array) -> bool:
        flows = self.flows(x)
        chosen = worst_limits(self._excess(flows))
        self.add_limits(problem, chosen)
        return self.contingencies.add_broken(problem, flows) or bool(chosen.any())

    def with_reached_limits(self, problem: Problem, x: Array) -> Self:
        twin, flows = copy.copy(self), self.flows(x)
        twin._rows, twin.contingencies = self._rows.copy(), copy.copy(self.contingencies)
        twin.add_limits(problem, self._excess(flows) > -REACHED)
        twin.contingencies.add_reached(problem, flows)
        return twin

    def draws(self, rows: Array) -> sparse.csr_array:
        draws = super().draws(rows) + self.contingencies.draws(rows)
        for grid in self._grids:
            steps, lines = np.nonzero(np.isin(self._rows[grid.steps], np.flatnonzero(rows)))
            if steps.size:
                steps, (distinct, which) = grid.steps[steps], np.unique(lines, return_inverse=True)
                factors = spread_over_steps(
                    sparse.csr_array(grid.shift_factors(distinct))[which], steps, draws.shape[0]
                )
                draws = draws + factors.T @ scatter(self._rows[steps, lines], len(rows))
        return sparse.csr_array(draws)

    def states(self, x: Array) -> States:
        network, injection = self.network, self.injection.value(x) / self._base
        flows, angles = np.where(network.in_service, self.flows(x), np.nan), np.zeros(injection.shape)
        for grid in self._grids:
            angles[grid.steps] = np.degrees(grid.angles(injection[grid.steps]))
        rated = np.isfinite(self._rating)
        after_outage = {}
        if network.has_contingencies:
            loading = self.contingencies.worst(self.flows(x))[0] * self.case.units.mw / network.emergency_mva
            limited = np.isfinite(network.emergency_mva)
            after_outage["contingency_loading"] = network.labelled(loading[:, limited], network.branches.index[limited])
        return after_outage | {
            "flows": network.labelled(flows, network.branches.index),
            "loading": network.labelled(abs(flows[:, rated]) / self._rating[rated], network.branches.index[rated]),
            "angles": network.labelled(angles, network.nodes.index),
            "losses": network.total(np.full(len(flows), network.nodes["shunt_mw"].sum() / self.case.units.mw)),
        }

    def limits(self, x: Array) -> Iterator[Limits]:
        lines, rows, unit = self.network.branches, self._rows, self.case.units.power
        degrees = np.degrees((lines["x_pu"] * lines["tap"]).replace(0, 1).to_numpy() / self._base)
        for sign, most in ((-1.0, self._least), (1.0, self._most)):
            by_angle = abs(most) < self._rating * (1 - 1e-9)
            yield Limits.where((rows >= 0) & ~by_angle, "line_flow", unit, lines.index, most, rows, sign)
            angle = lines["shift_deg"].to_numpy() + degrees * most
            yield Limits.where((rows >= 0) & by_angle, "line_angle", "°", lines.index, angle, rows, sign / abs(degrees))
        yield from self.contingencies.limits(unit)
