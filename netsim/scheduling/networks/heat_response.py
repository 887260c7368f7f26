"""How temperatures travel through a heat network whose flows are fixed, as responses from step to step.

Plug flow is traced on a fine grid in time, and only then averaged over steps. Averaging at every pipe would smear
a front more with each pipe that it passes.
"""

from __future__ import annotations

import networkx as nx
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from netsim.networks import HeatNetwork
from netsim.optimization.algebra import Affine
from netsim.support.fields import Array

_SUBSTEPS = 360


class Side:
    """The supply or the return pipes. A signal is inputs × fine moments, in kelvin above the initial state."""

    def __init__(self, network: HeatNetwork, flows: Array, entering: Array, step_h: float) -> None:
        self._entering, self._pipes = entering, np.flatnonzero(flows)
        self._flow = abs(flows)
        self._from, self._to = np.where(flows > 0, network.ends, network.ends[::-1])
        safe = np.where(flows == 0, np.inf, self._flow)
        self._delay = network.water_kg / safe / (3600 * step_h) * _SUBSTEPS
        self._kept = np.exp(-network.conductance_w_k / (network.settings.heat_capacity_j_kg_k * safe))
        graph = nx.DiGraph(zip(self._from[self._pipes].tolist(), self._to[self._pipes].tolist(), strict=True))
        self._leaving = {node: self._pipes[self._from[self._pipes] == node] for node in nx.topological_sort(graph)}
        """Each node's pipes, with the nodes in the order of the flow."""
        self._through = entering + np.bincount(self._to, self._flow, len(entering))

    def carry(self, entering: Array, delayed: bool = True) -> Array:
        """Nodes × signal at the nodes, from the signal of the water that enters at each."""
        signal = entering * (self._entering / np.maximum(self._through, 1e-300))[:, None, None]
        for node, pipes in self._leaving.items():
            for pipe in pipes if signal[node].any() else ():
                arriving = _later(signal[node], self._delay[pipe]) if delayed else signal[node]
                signal[self._to[pipe]] += arriving * self._kept[pipe] * self._flow[pipe] / self._through[self._to[pipe]]
        return signal

    def content(self, signal: Array) -> Array:
        """Inputs × steps: Σ mass·temperature in the pipes at the end of each step, in kg/s·K·moments."""
        total = np.zeros((signal.shape[1], signal.shape[2] // _SUBSTEPS))
        for pipe in self._pipes[np.array([it.any() for it in signal])[self._from[self._pipes]]]:
            delay = self._delay[pipe]
            ages = np.arange(min(int(delay) + 1, signal.shape[2]))
            weights = np.clip(delay - ages, 0, 1) * self._kept[pipe] ** np.minimum((ages + 0.5) / delay, 1)
            entered = np.hstack([np.zeros((signal.shape[1], len(ages) - 1)), signal[self._from[pipe]]])
            inside = sliding_window_view(entered, len(ages), axis=1)[:, _SUBSTEPS - 1 :: _SUBSTEPS]
            total += self._flow[pipe] * np.einsum("isa,a->is", inside, weights[::-1])
        return total

    def longest_delay(self) -> float:
        """In steps."""
        arrival = np.zeros(len(self._through))
        for node, own in self._leaving.items():
            np.maximum.at(arrival, self._to[own], arrival[node] + self._delay[own] + 1)
        return float(arrival.max()) / _SUBSTEPS


def _later(signal: Array, moments: float) -> Array:
    whole, part = divmod(min(moments, signal.shape[1]), 1)
    padded = np.hstack([np.zeros((len(signal), int(whole) + 1)), signal])
    return (1 - part) * padded[:, 1 : signal.shape[1] + 1] + part * padded[:, : signal.shape[1]]


class Responses:
    """Of the steps' mean temperatures to each node's input: a source's temperature, or a consumer's cooling.

    The arrays are nodes × inputs × lags, for an input that is raised by 1 K for one step.
    """

    def __init__(self, network: HeatNetwork, step_h: float, most_lags: int) -> None:
        water, exchanged = network.settings, network.nodes["flow_kg_s"].to_numpy()
        self.flows = network.pipe_flows(exchanged, network.in_service[0])
        self.active = np.flatnonzero(exchanged)
        feeds = (exchanged > 0)[:, None, None]
        there, back = (
            Side(network, self.flows, exchanged.clip(0), step_h),
            Side(network, -self.flows, (-exchanged).clip(0), step_h),
        )
        self.memory = int(there.longest_delay() + back.longest_delay()) + 2
        """The steps for which an input can be felt."""
        lags = min(self.memory, most_lags)
        self.supply, self.back = np.zeros((2, len(exchanged), len(self.active), lags))
        self.held = np.zeros((1, len(self.active), lags))
        for number, node in enumerate(self.active):
            pulse = np.zeros((len(exchanged), 1, lags * _SUBSTEPS))
            pulse[node, 0, :_SUBSTEPS] = 1
            supply = there.carry(pulse * feeds)
            returned = back.carry(supply - pulse * ~feeds)
            for response, signal in ((self.supply, supply), (self.back, returned)):
                response[:, number] = signal.reshape(len(exchanged), lags, _SUBSTEPS).mean(axis=2)
            self.held[0, number] = (there.content(supply) + back.content(returned))[0] / _SUBSTEPS

        # The initial state is the steady one in which sources and consumers are at the design temperatures.
        ones, ground = np.ones((len(exchanged), 1, 1)), water.ground_temperature_c
        hot, cold = water.supply_temperature_c, water.return_temperature_c
        self.initial_supply = ground + there.carry(ones * (hot - ground), delayed=False).ravel()
        self.initial_back = ground + back.carry(ones * (cold - ground), delayed=False).ravel()
        self.initial_input = np.where(exchanged > 0, hot, self.initial_supply - cold)[self.active]


def respond(response: Array, inputs: Affine, steps: int) -> Affine:
    """The last `steps` steps × nodes, from inputs that are (earlier steps and those) × inputs."""
    earlier, response = inputs.shape[0] - steps, np.where(abs(response) < 1e-9, 0, response)
    shifts = range(min(response.shape[2], inputs.shape[0]))
    mix = sum(
        sparse.kron(sparse.eye_array(steps, inputs.shape[0], k=earlier - lag), sparse.csr_array(response[:, :, lag]))
        for lag in shifts
    )
    return inputs.transform(sparse.csr_array(mix)).reshape(steps, len(response))
