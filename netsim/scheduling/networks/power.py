"""DC power flow on shift factors, with line limits added only where they are reached."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.networks import PowerNetwork
from netsim.networks.states import States
from netsim.optimization.algebra import Problem
from netsim.scheduling.networks.base import Flow, Limit
from netsim.scheduling.networks.contingencies import BROKEN, ContingencyLimits, in_steps, worst_limits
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

    def _line_duals(self, duals: Array) -> Array:
        return np.where((self._rows >= 0) & (self._rows < len(duals)), duals[self._rows.clip(0, len(duals) - 1)], 0)

    def marginal_costs(self, duals: Array) -> Array:
        costs, on_lines = duals[self.balance_rows] + self.contingencies.marginal_costs(duals), self._line_duals(duals)
        for grid in self._grids:
            lines = np.flatnonzero(on_lines[grid.steps].any(axis=0))
            if lines.size:
                costs[grid.steps] += on_lines[np.ix_(grid.steps, lines)] @ grid.shift_factors(lines)
        return costs

    def burden(self, step: int, elements: pd.Index, directions: Array, lost: pd.Index | None = None) -> Array:
        """The flow that is added if the injection goes to the bus for which it is largest."""
        grid = next(grid for grid in self._grids if step in grid.steps)
        lines = self.network.branches.index.get_indexer(elements)
        factors = grid.shift_factors(lines)
        if lost is not None and (after := (out := self.network.branches.index.get_indexer(lost)) >= 0).any():
            factors[after] = grid.factors_after(lines[after], out[after])[0]
        factors *= directions[:, None]
        for island in grid.islands:
            factors[:, island] -= factors[:, island].min(axis=1, keepdims=True)
        return factors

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

    def limits(self, x: Array, duals: Array, reduced: Array) -> Iterator[Limit]:
        flows = self.flows(x)
        limit = np.where(self._most - flows <= flows - self._least, self._most, self._least)
        lines, saving = self.network.branches, abs(self._line_duals(duals))
        by_angle = abs(limit) < self._rating * (1 - 1e-9)
        yield Limit(
            "line_flow", self.case.units.power, lines.index, flows, np.where(by_angle, 0, limit), saving * ~by_angle
        )
        degrees = np.degrees((lines["x_pu"] * lines["tap"]).to_numpy() / self._base)
        across, most = (lines["shift_deg"].to_numpy() + degrees * it for it in (flows, np.where(by_angle, limit, 0)))
        yield Limit("line_angle", "°", lines.index, across, most, saving * by_angle / np.maximum(abs(degrees), 1e-300))
        if self.network.has_contingencies:
            yield self.contingencies.limit(x, duals, self.case.units.power)
