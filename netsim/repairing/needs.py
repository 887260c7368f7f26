"""Which units a step needs, as cuts for the MILP, from the prices at which the full physics ran short."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.case.injections import by_island
from netsim.devices.device import Device
from netsim.networks import Network
from netsim.physics.base import hinted
from netsim.repairing.attempt import Attempt
from netsim.repairing.need import Need
from netsim.repairing.point import NOISE
from netsim.support.fields import Array

# Reactive power is scarce where its price is this share of the price of power, and of the step's highest.
_SCARCE, _OF_HIGHEST = 0.5, 0.1


def needs(attempt: Attempt, everything: bool) -> Iterator[Need]:
    """For reactive power, one in each region that lacks it. With `everything`, one more for each troubled step."""
    yield from attempt.outage_needs
    units = _Units(attempt)
    if not units.devices:
        return
    for network in attempt.linear.devices.case.networks.values():
        # Where a line is full, its margin gets the first try, as that leaves the choice of units to the MILP.
        full = (
            hinted(attempt.point.states, network, "loading", network.branches.index, 0.0).max(axis=1, initial=0) > 0.999
        )
        yield from (it for it in units.reactive_needs(network) if everything or np.isinf(it.cost) or not full[it.step])
    if everything:
        yield from units.general_needs()


class _Units:
    """Arrays are steps × the units that have a commitment."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._model, x = attempt, attempt.linear.devices, attempt.linear.x
        self._case = self._model.case
        self.devices = [it for it in self._case.devices if it.spec.commitment_rules]
        self._on = self._model.columns([f"{it.name}.on" for it in self.devices]).value(x) > 0.5

    def _state(self, network: Network, name: str) -> Array:
        return hinted(self._attempt.point.states, network, name, network.nodes.index, 0.0)

    def _reactive_prices(self, network: Network) -> Array:
        """A unit that runs helps before an outage, and after it."""
        return self._state(network, "_reactive_prices") + self._state(network, "_outage_reactive_prices")

    def _at(self, network: Network) -> Iterator[tuple[int, Device, int]]:
        for number, device in enumerate(self.devices):
            if self._case.on_network(network.carrier, node := device.nodes.get(network.carrier, "")):
                yield number, device, network.nodes.index.get_loc(node)

    def _reactive_worth(self, network: Network) -> Array:
        """What each unit's reactive range is worth at its bus's price."""
        prices, worth = self._reactive_prices(network), np.zeros(self._on.shape)
        peak = self._attempt.peaks[network.carrier]
        for number, device, bus in self._at(network):
            if limits := device.spec.reactive_range:
                worth[:, number] = np.max(prices[:, [bus]] * np.clip(limits, -peak, peak), axis=1)
        return worth

    def _active_worth(self, network: Network, premium: Array) -> Array:
        """What each unit's power is worth at a `premium` for each node: as it runs or, if it is off, at its most."""
        worth = np.zeros(self._on.shape)
        for number, device, node in self._at(network):
            power = self._model.columns([f"{device.name}.{network.carrier}"]).value(self._attempt.point.x)[:, 0]
            most = np.minimum(device.spec.most_fed(network.carrier), self._attempt.peaks[network.carrier])
            worth[:, number] = np.where(self._on[:, number], premium[:, node] * power, premium[:, node].clip(0) * most)
        return worth

    def reactive_needs(self, network: Network) -> Iterator[Need]:
        attempt, scarcity = self._attempt, abs(self._reactive_prices(network))
        if not scarcity.any():
            return
        prices, linear = (
            self._state(network, "_prices"),
            hinted(attempt.linear.states, network, "_prices", network.nodes.index, 0.0),
        )
        usual = np.maximum(np.median(abs(linear), axis=1, keepdims=True), 1e-3 * attempt.penalty)
        scarce = (scarcity > _SCARCE * usual) & (scarcity > _OF_HIGHEST * scarcity.max(axis=1, keepdims=True))
        regions = network.island_numbers(scarce[:, network.ends[0]] & scarce[:, network.ends[1]])
        missing = abs(self._state(network, "_missing_reactive"))
        lacking = by_island(regions, missing * scarcity * (missing > NOISE * attempt.peaks[network.carrier]))
        worth = self._reactive_worth(network) + self._active_worth(
            network, prices - np.median(prices, axis=1, keepdims=True)
        )
        buses = np.full(len(self.devices), -1)
        for number, _, bus in self._at(network):
            buses[number] = bus
        # What a step costs beyond its losses is laid to the lack of reactive power.
        beyond = attempt.extra_cost - (usual * self._state(network, "_losses")).sum(axis=1)
        for step in np.flatnonzero(scarce.any(axis=1) & ~attempt.point.failed).tolist():
            for region in np.unique(regions[step, scarce[step]]):
                inside = regions[step] == region
                value = float(lacking[region] or beyond[step] * scarcity[step, inside].max() / scarcity[step].max())
                own = worth[step] * (inside[buses] & (buses >= 0))
                yield from self._need(step, own, value, np.inf if lacking[region] else value, for_voltage=True)

    def general_needs(self) -> Iterator[Need]:
        attempt, worth = self._attempt, np.zeros(self._on.shape)
        for network in self._case.networks.values():
            linear = hinted(attempt.linear.states, network, "_prices", network.nodes.index, 0.0)
            full = hinted(attempt.point.states, network, "_prices", network.nodes.index, linear)
            worth += self._reactive_worth(network) + self._active_worth(network, full - linear)
        missed = attempt.point.missed * (attempt.point.missed > NOISE) * max(attempt.peaks.values(), default=0)
        for step in np.flatnonzero(attempt.troubled & ~attempt.point.failed).tolist():
            value = attempt.penalty * missed[step] + max(attempt.extra_cost[step], 0)
            yield from self._need(step, worth[step], value, np.inf if missed[step] else value, for_voltage=False)

    def _need(self, step: int, worth: Array, value: float, cost: float, for_voltage: bool) -> Iterator[Need]:
        if value > 0:
            yield from Need.of(step, [it.name for it in self.devices], worth / value, self._on[step], cost, for_voltage)
