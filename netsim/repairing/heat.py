"""The choices in a heat network that no nearby move reveals: which nodes idle, and which way a pipe runs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from netsim.case.injections import by_island, leaders
from netsim.networks import HeatNetwork
from netsim.networks.heat_flow import Circuit
from netsim.physics.base import hinted
from netsim.repairing.point import OperatingPoint
from netsim.repairing.redispatch import Redispatch
from netsim.support.fields import Array

_MOST_SOURCES = 6
_COLD_ROUNDS = 10
_OF_A_TRIAL = ("_direction", "_least_flow", "_heat_start")
# In units of a pipe's u·L/c: a flow that keeps 90 % of its warmth.
_WARM_FLOW = 10
# A source is not tried idle if what its pipes lose is worth less than this share of the cost.
_WORTH_A_TRY = 5e-4


class HeatTrials:
    """Each trial is solved in the steps that it changes, and kept where it comes out better."""

    def __init__(self, redispatch: Redispatch, network: HeatNetwork, point: OperatingPoint) -> None:
        self._redispatch, self._network, self.point = redispatch, network, point
        self._injections = injections = redispatch.injections[network.carrier]
        least, most = injections.power.range(redispatch.devices.lower, redispatch.devices.upper)
        self._may_idle = (least <= injections.negligible) & (most >= -injections.negligible)
        self._least, self._most = least.clip(-10 * injections.peak, 0), most.clip(0, 1e6 * injections.peak)
        self._islands = network.island_numbers()
        self._warm_kg_s = _WARM_FLOW * network.conductance_w_k / network.settings.heat_capacity_j_kg_k

    def run(self) -> OperatingPoint:
        self._turn_standing_pipes()
        self._rest_cold_consumers()
        self._rest_sources()
        self._restart_sources(self._leave_knife_edges())
        return self.point

    def _state(self, name: str, otherwise: float = np.nan) -> Array:
        return hinted(self.point.states, self._network, name, self._network.nodes.index, otherwise)

    @property
    def _heat(self) -> Array:
        return self._injections.power.value(self.point.x)

    def _turn_standing_pipes(self) -> None:
        """A flow that has come to rest might do better the other way."""
        network, point = self._network, self.point
        feeds = self._heat > self._injections.negligible
        standing = hinted(point.states, network, "_standing", network.branches.index, 0)
        turned = -standing * (~network.bridges | network.live_pipes(feeds, feeds))
        point = self._redispatch.improved(point, self._with(_direction=turned), (turned != 0).max(axis=1), rough=False)
        self.point = replace(point, states={name: it for name, it in point.states.items() if name != "_direction"})

    def _knife_edges(self, point: OperatingPoint) -> Array:
        """Steps × pipes: where a simulator settles in another flow than `point` has, that flow. Else zero.

        Between two sources or in a loop, a pipe can stand and lose nothing, though the same heats also fit a state in
        which it runs. Nobody could keep it standing, so such a schedule is no use.
        """
        network, heat, negligible = self._network, self._injections.power.value(point.x), self._injections.negligible
        own = hinted(point.states, network, "mass_flows", network.branches.index, 0)
        if (heat > negligible).sum(axis=1).max() < 2 and network.bridges.all():
            return np.zeros(own.shape)
        circuit = Circuit(network, heat * 1e6 * self._redispatch.case.units.mw, heat > negligible, heat < -negligible)
        settled = circuit.estimate(1e-7).flows
        apart = abs(settled - own) > 2e-4 * abs(own).max(axis=1, keepdims=True) + 0.2 * abs(own)
        return np.where(apart & circuit.live & ~point.unsound[:, None], settled, 0)

    def _try(self, trials: Iterable[OperatingPoint], steps: Array) -> None:
        """Keep the best that is sound and on no knife edge. Any such is better than one that is on an edge."""
        if not steps.any():
            return
        point = self._redispatch.best_of(self.point, trials, steps, lambda it: abs(self._knife_edges(it)).sum(1) > 0)
        self.point = replace(point, states={name: it for name, it in point.states.items() if name not in _OF_A_TRIAL})

    def _leave_knife_edges(self) -> Array:
        """Such a pipe must run, either way: a little, or so much that its water arrives warm. Returns their steps."""
        settled = self._knife_edges(self.point)
        if not (steps := (settled != 0).max(axis=1)).any():
            return steps
        floors = (1.5 * abs(settled), np.maximum(3 * abs(settled), self._warm_kg_s * (settled != 0)))
        ways = (np.sign(settled), -np.sign(settled))
        self._try([self._with(_least_flow=it, _direction=way) for it in floors for way in ways], steps)
        return steps

    def _restart_sources(self, edged: Array) -> None:
        """Where a step is in trouble or was on an edge, start anew: with all load served, by other sources."""
        sources, islands = np.flatnonzero((self._most > self._injections.negligible).any(axis=0)), self._islands
        if len(sources) < 2 and self._network.bridges.all():
            return
        model, x = self._redispatch.devices.model, self.point.x
        shed = model.columns([name for it in self._injections.devices if (name := f"{it.name}.shed") in model.names])
        sheds = shed.value(x).sum(axis=1) > self._injections.tolerance[:, 0]
        if not (steps := sheds | self.point.unsound | edged).any():
            return
        drawn = np.where(self._most > 0, self._heat.clip(None, 0), self._least)
        load = -1.05 * by_island(islands, drawn)[islands]
        trials, plain = [], {name: it for name, it in self.point.states.items() if name != "_resting"}
        for weights in _mixes(len(sources)) if len(sources) > 1 else ():
            share = np.zeros(drawn.shape)
            share[:, sources] = weights * np.minimum(self._most, load)[:, sources]
            start = np.where(share > 0, load * share / np.maximum(by_island(islands, share)[islands], 1e-300), drawn)
            table = self._network.labelled(start, self._network.nodes.index)
            trials.append(replace(self.point, states=plain | {"_heat_start": table}))
        self._try(trials, steps)
        slow, trials = self._slow_pipes(), [self.point]
        for part in (0.1, 1):
            trials += [
                self._with(_direction=way, _least_flow=abs(slow) * part * self._warm_kg_s) for way in (-slow, slow)
            ]
        self._try(trials, steps & slow.any(axis=1))
        self._try([self.point], steps & slow.any(axis=1))

    def _slow_pipes(self) -> Array:
        """Steps × pipes: the direction of each that could run the other way, and whose water arrives cold."""
        network, feeds = self._network, self._heat > self._injections.negligible
        flows = hinted(self.point.states, network, "mass_flows", network.branches.index, 0)
        return np.sign(flows) * (abs(flows) < self._warm_kg_s) * (~network.bridges | network.live_pipes(feeds, feeds))

    def _with(self, **by_pipe: Array) -> OperatingPoint:
        tables = {name: self._network.labelled(it, self._network.branches.index) for name, it in by_pipe.items()}
        return replace(self.point, states=self.point.states | tables)

    def _rest(self, nodes: Array) -> None:
        resting = self._network.labelled(np.maximum(self._state("_resting", 0), nodes), self._network.nodes.index)
        states = self.point.states
        others = states["_resting"].drop(columns=resting.columns, errors="ignore") if "_resting" in states else None
        trial = replace(self.point, states=states | {"_resting": resting if others is None else others.join(resting)})
        self.point = self._redispatch.improved(self.point, trial, nodes.max(axis=1))

    def _rest_cold_consumers(self) -> None:
        """A consumer that draws too little to stay warm must draw more than it wants, or nothing.

        The coldest is tried first, and twice as many in each round for as long as the step does not hold.
        """
        water, nodes = self._network.settings, self._network.nodes
        coldest = np.maximum(nodes["t_min_c"].to_numpy(), water.return_temperature_c + 0.01)
        for number in range(_COLD_ROUNDS):
            room_k = self._state("temperatures") - coldest
            chosen = self._may_idle & (self._heat < -self._injections.negligible) & (room_k < 1e-3)
            chosen &= (self.point.unsound | (number == 0))[:, None]
            rank = np.where(chosen, room_k, np.inf).argsort(axis=1).argsort(axis=1)
            before = self.point
            self._rest(chosen & (rank < 2**number))
            if not chosen.any() or ((before.x == self.point.x).all() and chosen.sum(axis=1).max() <= 2**number):
                return

    def _rest_sources(self) -> None:
        """A source's pipes lose the same for a trickle as for its full heat, which may be more than it saves."""
        islands, negligible = self._islands, self._injections.negligible
        untried = self._may_idle.copy()
        for _ in range(_MOST_SOURCES):
            heat = self._heat
            others_most = by_island(islands, self._most)[islands] - self._most
            running = untried & (heat > negligible) & (others_most > by_island(islands, -heat.clip(None, 0))[islands])
            smallest = running & leaders(islands, np.where(running, -heat, -np.inf))
            if not smallest.any():
                return
            untried &= ~smallest
            self._rest(smallest & self._is_worth_resting(smallest)[:, None])

    def _is_worth_resting(self, sources: Array) -> Array:
        """For each step: whether the losses of the pipes that would stand are worth a solve of its group."""
        network, water, devices = self._network, self._network.settings, self._redispatch.devices
        feeds, draws = (sign * self._heat > self._injections.negligible for sign in (1, -1))
        spared = network.live_pipes(feeds, draws) & ~network.live_pipes(feeds & ~sources, draws)
        above_ground = water.supply_temperature_c + water.return_temperature_c - 2 * water.ground_temperature_c
        lost = spared @ network.conductance_w_k * above_ground / (1e6 * devices.case.units.mw)
        price = np.nan_to_num(abs(self._state("_prices")) * feeds).max(axis=1)
        gross = devices.by_step(abs(devices.cost * self.point.x))
        gain, cost = (np.bincount(devices.step_group, it)[devices.step_group] for it in (lost * price, gross))
        return ((lost * price > _WORTH_A_TRY * gross) & (gain > _WORTH_A_TRY * cost)) | (
            self.point.unsound & (lost > 0)
        )


def _mixes(count: int) -> Array:
    """Weights for the sources: all alike; then, for the first few, each alone, each in the lead, and each left out."""
    each = np.eye(count)[:_MOST_SOURCES]
    return np.unique(np.vstack([np.ones(count), each, 0.2 + each, 1 - each]), axis=0)
