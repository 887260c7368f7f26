"""Which limit of a network sets a node apart under the full physics, and so curtails its power or sheds its load."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from netsim.devices.device import Device
from netsim.explain.congestion import ON_DEVICES
from netsim.explain.curtailment import SURPLUS, Cause
from netsim.explain.words import describe_limit
from netsim.pricing.effects import Effects
from netsim.pricing.multipliers import Multipliers, NetworkMultipliers
from netsim.scheduling.devices import DeviceModel
from netsim.support.fields import Array

# Limits are to blame if they make up this share of the difference between two prices. The rest is losses.
_MOSTLY = 0.5
_MOST_NAMED = 3
# By a limit's quantity, without its side. All others are `network`.
_CAUSES = {"voltage": "voltage", "bus_reactive": "voltage", "reactive": "reactive"}

Key = tuple[str, str, str]
"""Of a limit in a step: its element, quantity and contingency."""


class Blame:
    def __init__(self, devices: DeviceModel, found: Multipliers, limits: pd.DataFrame) -> None:
        """`limits` are the final binding limits."""
        self._devices, self._case, self._found = devices, devices.case, found
        self._rows: dict[tuple[str, int], dict[Key, Any]] = defaultdict(dict)
        for row in limits[(limits["shadow_price"] > 0) & ~limits["quantity"].isin(ON_DEVICES)].itertuples():
            self._rows[row.network, row.step - 1][row.element, row.quantity, row.contingency] = row
        self._solves = {step: it for it in found.networks for step in it.optimum.steps[it.valid].tolist()}
        self._effects: dict[tuple[str, int], dict[Key, Array]] = {}
        self._islands = {carrier: network.island_numbers() for carrier, network in self._case.networks.items()}

    def blocker(self, renewable: Device, step: int, other: Device | None) -> Cause:
        """As a `Blocker`. Without a device on the same island that could give way, it looks to the dearest node."""
        ((carrier, node),) = renewable.nodes.items()
        if (prices := self._island_prices(carrier, node, step)) is None:
            return SURPLUS
        here, there = self._position(carrier, node), self._position(carrier, other.nodes[carrier] if other else "")
        there = int(np.nanargmax(prices)) if there < 0 or np.isnan(prices[there]) else there
        offer = -self._devices.problem.cost[self._devices.variables[renewable.name, "curtailed"][step]]
        is_wanted = prices[there] > offer + 1e-6 * np.nanmax(abs(prices))
        for row in self._between(carrier, step, here, there, prices) if is_wanted else ():
            return Cause(_CAUSES.get(row.quantity.rpartition("_")[0], "network"), row.element, row.contingency)
        return SURPLUS

    def with_limits(self, shortfalls: pd.DataFrame) -> pd.DataFrame:
        """With the limits added that keep power from a load which is shed, unless its cause names them already."""
        causes = []
        for it in shortfalls.itertuples():
            texts = []
            if it.kind == "shed" and (prices := self._island_prices(it.carrier, it.node, it.step - 1)) is not None:
                ends = int(np.nanargmin(prices)), self._position(it.carrier, it.node)
                texts = [describe_limit(row) for row in self._between(it.carrier, it.step - 1, *ends, prices)]
            new = (text for text in texts if "".join(text.partition(" is at its ")[:2]) not in it.cause)
            causes.append("; ".join([it.cause, *new]))
        return shortfalls.assign(cause=causes) if causes else shortfalls

    def _position(self, carrier: str, node: str) -> int:
        nodes = self._case.networks[carrier].nodes.index
        return nodes.get_loc(node) if node in nodes else -1

    def _island_prices(self, carrier: str, node: str, step: int) -> Array | None:
        """NaN off the node's island. None where no limit can be to blame."""
        if not self._rows.get((carrier, step)) or not self._case.on_network(carrier, node):
            return None
        islands, here = self._islands[carrier][step], self._position(carrier, node)
        prices = np.where(islands == islands[here], self._found.prices[carrier][step, : len(islands)], np.nan)
        return None if np.isnan(prices[here]) else prices

    def _between(self, carrier: str, step: int, cheap: int, dear: int, prices: Array) -> list[Any]:
        """The rows of the limits that add most to the rise in price from one node to another, the largest first."""
        rows, rise = self._rows[carrier, step], prices[dear] - prices[cheap]
        if rise <= 1e-6 * np.nanmax(abs(prices)):
            return []
        if self._case.networks[carrier].stores_energy:
            return [max(rows.values(), key=lambda row: row.shadow_price * abs(row.limit))]
        if (carrier, step) not in self._effects:
            self._add_effects(carrier, self._solves[step])
        adds = {key: it[dear] - it[cheap] for key, it in self._effects[carrier, step].items() if key in rows}
        if sum(it for it in adds.values() if it > 0) < _MOSTLY * rise:
            return []
        ranked = sorted(adds, key=adds.__getitem__, reverse=True)
        return [rows[key] for key in ranked[:_MOST_NAMED] if adds[key] > 0.1 * adds[ranked[0]]]

    def _add_effects(self, carrier: str, solve: NetworkMultipliers) -> None:
        network, steps = self._case.networks[carrier], solve.optimum.steps
        effects = Effects(solve, network, self._found.prices[carrier][:, : len(network.nodes)])
        self._effects |= {(carrier, step): {} for step in steps[solve.valid].tolist()}
        for limits in (it[solve.valid[it.step]] for own, it in solve.optimum.limits if own == carrier):
            for k, effect in effects.of(limits).items() if limits.step.size else ():
                own = self._effects[carrier, int(steps[limits.step[k]])]
                key = limits.element[k], limits.quantity, limits.contingency[k]
                own[key] = own.get(key, 0) + effect
