"""A heat network with fixed flows, simulated forwards in time from the heat that each node exchanges."""

from __future__ import annotations

import networkx as nx
import numpy as np

from netsim.networks import HeatNetwork
from netsim.support.fields import Array

_MOMENTS = 360


class PlugFlow:
    """Each node's temperature is kept for every moment, and a pipe delivers that of its inlet one passage ago.

    Temperatures are above the ground's. `history` is both sides × nodes × moments before the first step.
    """

    def __init__(self, network: HeatNetwork, step_h: float, history: Array | None) -> None:
        water = network.settings
        self.network, self.exchanged = network, network.nodes["flow_kg_s"].to_numpy()
        self.flows = network.pipe_flows(self.exchanged, network.in_service[0])
        pipes = np.flatnonzero(self.flows)
        self._flow = abs(self.flows[pipes])
        self._up, self._down = np.where(self.flows > 0, network.ends, network.ends[::-1])[:, pipes]
        self._passage = network.water_kg[pipes] / self._flow / (3600 * step_h) * _MOMENTS
        self._cooling = network.conductance_w_k[pipes] / (water.heat_capacity_j_kg_k * self._flow)
        self._order = list(nx.topological_sort(nx.DiGraph(zip(self._up.tolist(), self._down.tolist(), strict=True))))
        self._moment_s, self._memory = 3600 * step_h / _MOMENTS, int(self._passage.max(initial=0)) + 2
        self.history = self._design_state()
        self.initial_content = self.content()
        if history is not None:
            self.history = history.reshape(self.history.shape)

    def _design_state(self) -> Array:
        water, state = self.network.settings, np.zeros((2, len(self.exchanged), 1))
        for side, temperature in enumerate((water.supply_temperature_c, water.return_temperature_c)):
            for node in self._order[:: 1 - 2 * side]:
                pipes, inlets, own = self._inflows(side, node)
                carried = self._flow[pipes] * np.exp(-self._cooling[pipes]) @ state[side, inlets, 0]
                state[side, node] = (carried + own * (temperature - water.ground_temperature_c)) / (
                    self._flow[pipes].sum() + own
                )
        return np.repeat(state, self._memory, axis=2)

    def _inflows(self, side: int, node: int) -> tuple[Array, Array, float]:
        """The pipes that run into a node, their inlets, and the flow that its own source or consumer adds."""
        inlets, outlets = (self._down, self._up) if side else (self._up, self._down)
        pipes = np.flatnonzero(outlets == node)
        return pipes, inlets[pipes], max(self.exchanged[node] * (1 - 2 * side), 0)

    def _trace(self, inputs: Array) -> Array:
        """The history and one more step, in which sources hold, and consumers cool by, their `inputs`."""
        times = np.arange(self._memory + _MOMENTS)
        state = np.pad(self.history, ((0, 0), (0, 0), (0, _MOMENTS)))
        for side in (0, 1):
            for node in self._order[:: 1 - 2 * side]:
                pipes, inlets, own = self._inflows(side, node)
                heat = own * (state[0, node, -_MOMENTS:] - inputs[node] if side else inputs[node])
                for pipe, inlet in zip(pipes, inlets, strict=True):
                    left = np.interp(times[-_MOMENTS:] - self._passage[pipe], times, state[side, inlet])
                    heat = heat + self._flow[pipe] * np.exp(-self._cooling[pipe]) * left
                state[side, node, -_MOMENTS:] = heat / (self._flow[pipes].sum() + own)
        return state

    def step(self, rise: Array) -> tuple[Array, Array]:
        """Go one step on. `rise` is the mean by which each node warms or cools its water.

        Returns the inputs, and both sides' mean temperatures. Water may come back to a source within the step,
        so the sources' temperatures are solved for.
        """
        sources, inputs = np.flatnonzero(self.exchanged > 0), np.where(self.exchanged < 0, rise, 0)

        def returned(values: Array) -> Array:
            return self._trace(values)[1, sources, -_MOMENTS:].mean(axis=1)

        base = returned(inputs)
        echo = np.array([returned(inputs + (np.arange(len(inputs)) == it)) - base for it in sources]).reshape(
            len(sources), -1 if len(sources) else 0
        )
        inputs[sources] = np.linalg.solve(np.eye(len(sources)) - echo.T, rise[sources] + base)
        state = self._trace(inputs)
        self.history = state[:, :, _MOMENTS:]
        return inputs, state[:, :, -_MOMENTS:].mean(axis=2)

    def content(self) -> float:
        """Σ mass·temperature over all pipes, in kg·K."""
        ages = np.arange(self._memory)
        share = np.clip(self._passage[:, None] - ages, 0, 1) * np.exp(
            -self._cooling[:, None] * np.minimum((ages + 0.5) / self._passage[:, None], 1)
        )
        entered = self.history[0, self._up, ::-1] + self.history[1, self._down, ::-1]
        return float(self._flow @ (share * entered).sum(axis=1)) * self._moment_s
