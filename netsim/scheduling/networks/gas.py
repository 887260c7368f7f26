"""Steady gas flow in squared pressures, which leaves Weymouth's equation as the only nonlinear one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from netsim.networks import GasNetwork
from netsim.networks.states import States
from netsim.optimization.algebra import Affine, Problem
from netsim.scheduling.networks.base import Flow, Limit
from netsim.scheduling.networks.friction import add_friction, throughput
from netsim.support.fields import Array


class GasFlow(Flow):
    """With π = p², flows q as power, and m = q / heating value:

    pipe:        π_from − π_to = R·m·|m|
    compressor:  ratio_min²·π_from ≤ π_to ≤ ratio_max²·π_from,   q ≥ 0,   fuel_fraction·q is drawn at `from`
    node:        injection = Σ flows out + fuel
    """

    network: GasNetwork

    def build(self, problem: Problem) -> None:
        self._add_flows(problem)
        self.balance_rows = problem.constrain(self.injection - self._leaving(), 0, 0)
        feed, _ = throughput(problem, self.injection)
        # Unless a compressor drives gas around a loop, no pipe carries more than is fed in.
        self._add_weymouth(problem, feed[:, None] if self.network.bridges[~self._is_pipe].all() else np.inf)

    def _add_flows(self, problem: Problem) -> None:
        network, nodes, compressors = self.network, self.network.nodes, self.network.compressors
        self._per_kg_s = network.settings.heating_value_mj_kg / self.case.units.mw
        self._is_pipe = np.arange(len(network.branches)) < len(network.pipes)
        shape = (self.case.steps, len(nodes))
        self._p_max = np.broadcast_to(nodes["p_max_bar"].to_numpy() - network.margins.p_max_bar, shape)
        self._p_min = np.minimum(nodes["p_min_bar"].to_numpy() + network.margins.p_min_bar, self._p_max)
        # Relative to the highest limit, so that the solver's tolerances mean the same in a network of 1 bar or 100.
        self._unit_bar2 = float(nodes["p_max_bar"].max()) ** 2 / 100
        self.squared = problem.variables(shape, self._p_min**2 / self._unit_bar2, self._p_max**2 / self._unit_bar2)
        most = np.where(network.in_service, np.inf, 0)
        self.flow = problem.variables(most.shape, np.where(self._is_pipe, -most, 0), most)
        self._burnt = np.concatenate([np.zeros(len(network.pipes)), compressors["fuel_fraction"]])
        self._inlet, self._outlet = (self.squared[:, end[~self._is_pipe]] for end in network.ends)
        idle = np.where(network.in_service[:, ~self._is_pipe], 0, np.inf)
        for name, sign in (("ratio_min", 1.0), ("ratio_max", -1.0)):
            beyond = self._outlet - compressors[name].to_numpy() ** 2 * self._inlet
            self.rules[name] = compressors.index, problem.constrain(sign * beyond, -idle)

    def _leaving(self) -> Affine:
        incidence = self.network.incidence
        return self.flow.combine(incidence + sparse.diags_array(self._burnt) @ incidence.maximum(0))

    def _add_weymouth(self, problem: Problem, most: Array | float) -> None:
        network, pipes = self.network, self._is_pipe
        start, end = (ends[pipes] for ends in network.ends)
        high, low = self._p_max**2, self._p_min**2
        widest = np.maximum(high[:, start] - low[:, end], high[:, end] - low[:, start])
        self.curves = add_friction(
            problem,
            self.flow[:, pipes] / self._per_kg_s,
            self.squared.combine(network.incidence[np.flatnonzero(pipes)].T),
            network.resistance / self._unit_bar2,
            np.minimum(np.sqrt(widest / network.resistance), most / self._per_kg_s),
            # An error e in π is e/2p in pressure, so it weighs most where the pressure is lowest.
            potential=float(np.clip(low.min(), 1.0, 100.0)) / self._unit_bar2,
            active=network.in_service[:, pipes],
        )

    def pressures(self, x: Array) -> Array:
        return np.sqrt(np.maximum(self.squared.value(x), 0) * self._unit_bar2)

    def states(self, x: Array) -> States:
        network, pressures = self.network, self.pressures(x)
        flows = np.where(network.in_service, self.flow.value(x), np.nan)
        states = {
            "flows": network.labelled(flows, network.branches.index),
            "mass_flows": network.labelled(flows / self._per_kg_s, network.branches.index),
            "pressures": network.labelled(pressures, network.nodes.index),
            "losses": network.total(self.flow.value(x) @ self._burnt),
        }
        if len(network.compressors):
            ratios = np.where(network.in_service[:, ~self._is_pipe], self._ratios(pressures), np.nan)
            states["ratios"] = network.labelled(ratios, network.compressors.index)
        return states

    def _ratios(self, pressures: Array) -> Array:
        inlet, outlet = (pressures[:, end[~self._is_pipe]] for end in self.network.ends)
        return outlet / np.maximum(inlet, 1e-9)

    def limits(self, x: Array, duals: Array, reduced: Array) -> Iterator[Limit]:
        nodes, compressors, pressures = self.network.nodes.index, self.network.compressors, self.pressures(x)
        per_bar = reduced[self.squared.columns] * 2 * pressures / self._unit_bar2
        yield Limit("pressure_min", "bar", nodes, pressures, self._p_min, np.maximum(per_bar, 0))
        yield Limit("pressure_max", "bar", nodes, pressures, self._p_max, np.maximum(-per_bar, 0))
        for name in ("ratio_min", "ratio_max"):
            limit = compressors[name].to_numpy()
            saving = abs(duals[self.rules[name][1]]) * 2 * limit * self._inlet.value(x)
            yield Limit(name, "", compressors.index, self._ratios(pressures), limit, saving)
