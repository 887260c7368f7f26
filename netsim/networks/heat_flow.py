"""The steady state of a heat network in which each node exchanges a given heat, for many steps at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from netsim.networks.friction import friction_flows
from netsim.networks.heat import HeatNetwork, HeatSettings
from netsim.support.fields import Array
from netsim.support.progress import checkpoint


@dataclass(frozen=True, eq=False)
class Water:
    """Arrays are steps × nodes or steps × pipes. Temperatures and heads are NaN where the water stands."""

    exchanged: Array
    """kg/s, positive where a source feeds."""
    flows: Array
    supply: Array
    back: Array
    heads: Array
    """Up to a constant in each island."""


class Circuit:
    """Which nodes feed and draw in some steps, and where water therefore moves. `heat_w` is steps × nodes."""

    def __init__(self, network: HeatNetwork, heat_w: Array, feeds: Array, draws: Array) -> None:
        self.network, self.heat_w = network, heat_w
        self.islands = network.island_numbers()
        self.live = network.live_pipes(feeds, draws)
        self.wet = self.live @ abs(network.incidence) > 0
        self.feeds, self.draws = feeds & self.wet, draws & self.wet

    def _by_island(self, values: Array) -> Array:
        return np.bincount(self.islands.ravel(), values.ravel())[self.islands]

    def settle(
        self, carry: Callable[[Array], Water | None], tolerance_w: Array, rounds: int, start: Water | None = None
    ) -> tuple[Water | None, Array]:
        """Correct the nodes' water flows until each consumer gets its heat. Returns the last state, and which steps
        are within their tolerance. `carry` gives the state for the nodes' flows, or None if it fails.

        Sources share the water so that each gives the same multiple of its heat, which is 1 if the losses are paid.
        """
        water, heat, feeds, draws = self.network.settings, self.heat_w, self.feeds, self.draws
        hot, cold, capacity = water.supply_temperature_c, water.return_temperature_c, water.heat_capacity_j_kg_k
        drawn = np.where(draws, -start.exchanged if start else -heat / (capacity * (hot - cold)), 0)
        back = np.where(feeds, start.back if start else cold, cold)
        several, state = self._by_island(feeds) > 1, None
        stride, last = np.ones((len(heat), 1)), np.full(len(heat), np.inf)
        settled = np.zeros(len(heat), bool)
        for _ in range(rounds):
            checkpoint()
            wanted = np.where(feeds, heat / (hot - back), 0)
            fed = wanted * self._by_island(drawn) / np.maximum(self._by_island(wanted), 1e-300)
            if (state := carry(fed - drawn)) is None:
                return None, np.zeros(len(heat), bool)
            undelivered = np.where(draws, capacity * drawn * (state.supply - cold) + heat, 0)
            misshared = np.where(feeds & several, capacity * fed * (state.back - back), 0)
            error = abs(undelivered + misshared).sum(axis=1)
            if (settled := error < tolerance_w).all() or np.isnan(error[~settled]).all():
                break
            # Where a flow turns, full corrections can swing for ever.
            stride = np.where((error > last)[:, None], np.maximum(stride / 2, 0.05), np.minimum(1.2 * stride, 1))
            last, moving = error, np.where(settled | np.isnan(error), 0, stride[:, 0])[:, None]
            better = drawn.copy()
            better[draws] = _flow_for(water, -heat[draws], drawn[draws], state.supply[draws])
            drawn = drawn + np.where(moving > 0, moving * (better - drawn), 0)
            back = back + np.where(feeds & (moving > 0), moving * (state.back - back), 0)
        return state, settled

    @cached_property
    def carry(self) -> Callable[[Array], Water]:
        """The state for the nodes' flows in kg/s, by netsim's own equations."""
        return _Pipes(self).carry

    def estimate(self, precision: float = 1e-9) -> Water:
        """A start for Ipopt and for pandapipes, which judges nothing."""
        state, _ = self.settle(self.carry, precision * abs(self.heat_w).sum(axis=1) + 1e-300, rounds=150)
        assert state
        return state


def _flow_for(water: HeatSettings, heat_w: Array, flow: Array, temperature: Array) -> Array:
    """The flow m that delivers the heat, if the cooling on the way falls as 1/m from what it was at `flow`.

    c·m·(hot·e^(−k/m) − cold) is convex in m, so Newton's method comes down to it from above.
    """
    hot, cold = (it - water.ground_temperature_c for it in (water.supply_temperature_c, water.return_temperature_c))
    cooling = -flow * np.log(np.clip((temperature - water.ground_temperature_c) / hot, 1e-3, 1))
    wanted = heat_w / water.heat_capacity_j_kg_k
    flow = (wanted + cooling * hot) / (hot - cold)
    for _ in range(12):
        arriving = hot * np.exp(-cooling / flow)
        flow = flow - (flow * (arriving - cold) - wanted) / (arriving * (1 + cooling / flow) - cold)
    return flow


class _Pipes:
    """The live pipes of all steps as one network, whose nodes are the steps × nodes, flattened."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, network = circuit, circuit.network
        steps, which = np.nonzero(circuit.live)
        count, size = len(which), circuit.wet.size
        self._ends = np.array([steps * len(network.nodes) + end[which] for end in network.ends])
        entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), self._ends.ravel()))
        self._incidence = sparse.csr_array(entries, shape=(count, size))
        self._friction = network.friction[which]
        self._cooling = network.conductance_w_k[which] / network.settings.heat_capacity_j_kg_k
        parts = connected_components(self._incidence.T @ self._incidence, directed=False)[1]
        self._given = np.full(size, np.nan)
        self._given[np.unique(parts, return_index=True)[1]] = 0
        self._free = np.isnan(self._given)
        # Without loops, the nodes' balances alone give the flows.
        is_forest = count == self._free.sum() > 0
        self._tree = splu(sparse.csc_array(self._incidence[:, self._free].T)) if is_forest else None
        self._flows: Array | None = None

    def carry(self, exchanged: Array) -> Water:
        circuit, water, own = self._circuit, self._circuit.network.settings, exchanged.ravel()
        flows, heads = np.zeros(len(self._cooling)), np.zeros(len(own))
        if self._tree:
            flows = self._tree.solve(own[self._free])
            heads[self._free] = self._tree.solve(self._friction.drop(flows), "T")
        elif flows.size:
            flows, heads = friction_flows(self._incidence, self._friction, own, self._given, self._flows)
        self._flows, by_pipe = flows, np.zeros(circuit.live.shape)
        by_pipe[circuit.live] = flows
        if len(circuit.network.pumps):
            heads = heads + circuit.network.boosts_bar(by_pipe).ravel()
        supply = self._temperatures(flows, own.clip(0), water.supply_temperature_c)
        back = self._temperatures(-flows, (-own).clip(0), water.return_temperature_c)
        at_nodes = (np.where(circuit.wet, it.reshape(exchanged.shape), np.nan) for it in (supply, back, heads))
        return Water(exchanged, by_pipe, *at_nodes)

    def _temperatures(self, flows: Array, entering: Array, entering_c: float) -> Array:
        """Each node has the mean of what flows in, and a pipe keeps e^(−k/|m|) of its warmth above the ground."""
        ground, size = self._circuit.network.settings.ground_temperature_c, abs(flows)
        source, target = np.where(flows >= 0, self._ends, self._ends[::-1])
        through = np.maximum(entering + np.bincount(target, size, len(entering)), 1e-300)
        kept = size * np.exp(-self._cooling / np.maximum(size, 1e-100)) / through[target]
        mixing = sparse.eye_array(len(entering)) - sparse.csc_array(
            (kept, (target, source)), shape=(len(entering),) * 2
        )
        return ground + splu(sparse.csc_array(mixing)).solve(entering / through * (entering_c - ground))
