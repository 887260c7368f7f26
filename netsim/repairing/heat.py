"""The choices in a heat network that no nearby move reveals: which nodes idle, and which way a pipe runs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netsim.case.injections import by_island, leaders
from netsim.networks import HeatNetwork
from netsim.physics.base import hinted
from netsim.repairing.point import OperatingPoint
from netsim.repairing.redispatch import Redispatch
from netsim.support.fields import Array

_MOST_SOURCES = 6
_COLD_ROUNDS = 10
# A source is not tried idle if what its pipes lose is worth less than this share of the cost.
_WORTH_A_TRY = 5e-4


class HeatTrials:
    """Each trial is solved in the steps that it changes, and kept where it comes out better."""

    def __init__(self, redispatch: Redispatch, network: HeatNetwork, point: OperatingPoint) -> None:
        self._redispatch, self._network, self.point = redispatch, network, point
        self._injections = injections = redispatch.injections[network.carrier]
        least, most = injections.power.range(redispatch.devices.lower, redispatch.devices.upper)
        self._may_idle = (least <= injections.negligible) & (most >= -injections.negligible)
        self._most = most.clip(0, 1e6 * injections.peak)

    def run(self) -> OperatingPoint:
        self._turn_standing_pipes()
        self._rest_cold_consumers()
        self._rest_sources()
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
        trial = replace(point, states=point.states | {"_direction": network.labelled(turned, network.branches.index)})
        point = self._redispatch.improved(point, trial, (turned != 0).max(axis=1), rough=False)
        self.point = replace(point, states={name: it for name, it in point.states.items() if name != "_direction"})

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
        islands, negligible = self._network.island_numbers(), self._injections.negligible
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
