"""What the repair charges beyond the devices' costs: a penalty on missed balances, and a toll on losses."""

from __future__ import annotations

import numpy as np

from netsim.networks.states import States
from netsim.physics.base import hinted
from netsim.repairing.devices import FixedDevices
from netsim.support.fields import Array

Tolls = dict[str, Array]
"""Carrier → steps × nodes: what a unit of power lost there is charged."""

# A missed balance costs this many times the most expensive power, so that it is the last resort.
_PENALTY = 50
# Losses always cost this share of a usual price, so that they are least where power is free.
_LEAST_TOLL = 1e-4
# Where power has a negative price, the toll is this many times that, so that losses cost a little on balance.
_OUTWEIGH = 1.05
# Times the dearest power that is not shed load. A price further below zero comes of shedding, which losses may avoid.
_MOST_TOLL = 10


class Charges:
    """An optimiser that is paid to take energy would drive reactive power in circles, or keep pipes hot, to lose more.
    No operator would, so at a negative price the losses carry a toll that cancels it. The toll is in no reported cost.
    """

    def __init__(self, devices: FixedDevices) -> None:
        self._networks, model = devices.case.networks, devices.model
        free = devices.lower < devices.upper
        per_power = abs(devices.cost)
        per_power[model.curves.y] /= np.median(devices.size[free]) if free.any() else 1.0
        prices = per_power[free & (per_power > 0)]
        self.highest = float(prices.max()) if prices.size else 1.0
        self.penalty = _PENALTY * self.highest
        self._least = _LEAST_TOLL * (float(np.quantile(prices, 0.25)) if prices.size else 1.0)
        self._offers = {carrier: self._paid_to_feed(devices, carrier) for carrier in self._networks}
        # Flows around a loop can make a bus's price negative with nobody paid to feed. That is no gain from losses.
        coupled, self._devices = any(len(it.nodes) > 1 for it in devices.case.devices), devices
        self._is_paid = coupled or devices.move_price > 0 or bool((devices.cost[free] < 0).any())
        self._is_paid |= any(offers.any() for offers in self._offers.values())
        self._floor = self._least + _OUTWEIGH * devices.move_price
        per_power[model.shed_columns] = 0
        self._most = self._floor + _MOST_TOLL * per_power[free].max(initial=0)

    @property
    def _can_gain(self) -> Array:
        """Steps × 1. Where a step is tied to others, burning power in it may save money in them."""
        groups = self._devices.step_group
        return (self._is_paid | (np.bincount(groups)[groups] > 1))[:, None]

    @staticmethod
    def _paid_to_feed(devices: FixedDevices, carrier: str) -> Array:
        """Steps × 1: the most that any device gains for a unit of power that it feeds."""
        injection, free = devices.model.injections[carrier], devices.lower < devices.upper
        entries, offers = injection.matrix.tocoo(), np.zeros(injection.shape[0])
        chosen = free[entries.col] & (entries.data != 0)
        gains = -devices.cost[entries.col[chosen]] / entries.data[chosen]
        np.maximum.at(offers, entries.row[chosen] // injection.shape[1], gains)
        return offers[:, None]

    def _prices(self, states: States, carrier: str) -> Array:
        network = self._networks[carrier]
        return hinted(states, network, "_prices", network.nodes.index, np.nan)

    def tolls(self, states: States) -> Tolls:
        """Just enough at the `_prices` in `states`."""
        return {
            carrier: (
                self._floor + self._can_gain * _OUTWEIGH * np.nan_to_num(-self._prices(states, carrier)).clip(0)
            ).clip(None, self._most)
            for carrier in self._networks
        }

    def raised(self, tolls: Tolls, states: States) -> Tolls:
        """Enough for any negative price, in the steps in which losses were free or paid at some node.

        Such losses grow until they have lifted the price to zero, which hides how low it would have been.
        """
        higher = {}
        for carrier, toll in tolls.items():
            prices = np.nan_to_num(self._prices(states, carrier), nan=np.inf)
            gainful = (prices + toll < self._least / 2).any(axis=1, keepdims=True) & self._can_gain
            enough = _OUTWEIGH * np.maximum(self._offers[carrier], -prices.min(axis=1, keepdims=True)) + self._floor
            higher[carrier] = np.where(gainful, np.maximum(toll, enough.clip(None, self._most)), toll)
        return higher

    def differ(self, tolls: Tolls, others: Tolls, steps: int) -> Array:
        """The steps in which two sets of tolls are more than a little apart."""
        apart = [
            (abs(tolls[it] - others[it]) > 0.03 * np.maximum(tolls[it], others[it]) + 10 * self._least).any(axis=1)
            for it in tolls
        ]
        return np.any([np.zeros(steps, bool), *apart], axis=0)
