"""What the importers of power grids share."""

from __future__ import annotations

import math
from dataclasses import dataclass

from netsim.importers.draft import Draft, Fields

UNLIMITED_MW = 1e6
UNLIMITED_PU = 2.0
"""A voltage limit above this only says that there is none."""
_SMALL_REACTANCE_PU = 1e-5


def reactance(draft: Draft, name: str, x_pu: float) -> float:
    if x_pu == 0:
        draft.note(f"A reactance of 0 is taken as {_SMALL_REACTANCE_PU:g} pu", [name])
    return x_pu or _SMALL_REACTANCE_PU


def t_to_pi(z: complex, y: complex) -> tuple[complex, complex]:
    """The π that equals a T with the shunt y in the middle of the impedance z."""
    star = 1 + z * y / 4
    return z * star, y / star


def reactive_limits(least: float, most: float) -> Fields:
    return {side: limit for side, limit in (("min", least), ("max", most)) if math.isfinite(limit)}


@dataclass(frozen=True)
class DcLine:
    """Sends between `least` and `most` from `start`, of which efficiency·sent − loss_mw arrives at `end`."""

    name: str
    start: str
    end: str
    least: float
    most: float
    efficiency: float
    loss_mw: float
    price: float

    def add(self, draft: Draft) -> None:
        """A link, with a constraint for its minimum. The fixed loss is a load, as is what must flow backwards."""
        forced = min(self.most, 0)
        drawn = {"from": (self.start, forced), "to": (self.end, self.loss_mw - self.efficiency * forced)}
        for side, (bus, power) in drawn.items():
            if power:
                draft.device(f"{self.name}_{side}", "demand", carrier="electricity", at=bus, profile=power)
        if forced * self.price:
            constant_cost(draft, f"{self.name}_cost", self.start, forced * self.price)
        ahead, back = (min(max(room, 0), UNLIMITED_MW) for room in (self.most, forced - self.least))
        if back and (self.efficiency != 1 or self.price):
            draft.note("In reverse, these DC lines have the same losses and price as forward", [self.name])
        ends, limits = {"from": self.start, "to": self.end}, {"max": ahead, "reverse_max": back or None}
        terms = {"efficiency": self.efficiency, "cost": self.price or None}
        draft.device(self.name, "link", carrier="electricity", **ends, **limits, **terms)
        if self.least > 0:
            draft.constraint(f"{self.name}_min", terms={f"{self.name}@from.electricity": -1}, min=self.least)


def dc_terminal(draft: Draft, name: str, bus: str, reactive: Fields, voltage_pu: float | None = None) -> None:
    """The converter at an end of a DC line, which gives reactive power only."""
    if reactive != {"min": 0, "max": 0}:
        draft.device(name, "generator", at=bus, max=0, reactive=reactive, voltage_pu=voltage_pu)


def constant_cost(draft: Draft, name: str, bus: str, per_hour: float) -> None:
    """A device that exchanges nothing, and keeps the total equal to the source's."""
    draft.device(name, "generator", at=bus, max=0, reactive={"min": 0, "max": 0}, cost={"constant": per_hour})


def narrow_unlimited_curves(draft: Draft) -> None:
    """A quadratic cost is approximated over its unit's range, and over 1e6 MW too coarsely. Less room will do.

    Such a unit exchanges no more than all limited devices do together, doubled for losses and shunts. Beyond that it
    can trade with another unlimited one, until its marginal cost has crossed all the prices that there are.
    """
    devices = list(draft.keys["devices"].values())
    unlimited = [it for it in devices if it["type"] in ("generator", "supply") and _reach(it) >= UNLIMITED_MW]
    limited = 2 * sum(reach for it in devices if (reach := _reach(it)) < UNLIMITED_MW)
    prices = [it.get("price", it.get("cost", {}).get("power", 0)) for it in unlimited]
    spread = max(prices, default=0) - min(prices, default=0)
    for unit in (it for it in unlimited if it.get("cost", {}).get("power2", 0) > 0):
        room = limited + spread / (2 * unit["cost"]["power2"])
        unit["min"], unit["max"] = max(unit["min"], min(-room, unit["max"])), min(unit["max"], max(room, unit["min"]))
        draft.note("Missing limits of units with quadratic costs are set to what the other devices can exchange")


def _reach(device: Fields) -> float:
    limits = [device.get(key, 0) for key in ("min", "max", "profile", "sell_max", "reverse_max")]
    sells_freely = "sell_price" in device and "sell_max" not in device
    if device["type"] == "supply" and ("max" not in device or sells_freely):
        return math.inf
    return max((abs(limit) for limit in limits if not isinstance(limit, str)), default=0)
