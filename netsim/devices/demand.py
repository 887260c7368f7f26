"""A load, which may be shed, shifted within the horizon, or put off by a fixed delay."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

from netsim.devices.base import Carrier, DeviceSpec, Mean, largest
from netsim.devices.layers import FREE, Layers
from netsim.devices.records import NodeShares, Part, Scheduled, Stock, Uncertain
from netsim.support.fields import Amounts, Array, Fractions, Name, Positive, Series, Spec, default

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock


class Shift(Spec):
    up: Amounts = default(0)
    """Most that a step's load may rise, as a fraction of it."""
    down: Fractions = default(0)
    """Most that it may fall."""
    cost: Amounts = default(0)
    """Per unit of energy, paid where the load rises and again where it falls."""


class Transfer(Spec):
    fraction: Fractions
    """Most of a step's load that may be put off."""
    delay_h: Positive
    """By how long. Nothing is put off past the horizon."""
    cost: Amounts = default(0)
    """Per unit of energy put off."""

    def arrivals(self, moved: Array, step_h: float) -> Array:
        """The load that `moved` adds to later steps, past the horizon too. A part step is split by overlap."""
        whole = min(math.floor(self.delay_h / step_h + 1e-9), len(moved))
        part = self.delay_h / step_h - whole if whole < len(moved) else 0.0
        arriving = np.zeros(len(moved) + whole + 1, moved.dtype)
        arriving[whole:-1] = moved * (1 - part) if part > 1e-9 else moved
        if part > 1e-9:
            arriving[whole + 1 :] += moved * part
        return arriving


class Demand(DeviceSpec):
    """Takes its load L = scale·profile, moved in time and less what is shed.

    served = L + up − down − moved(t) + moved(t − delay) − shed ≥ 0
    up ≤ shift.up·L,   down ≤ shift.down·L,   Σ up = Σ down,   moved ≤ transfer.fraction·L
    """

    carrier: Carrier
    """What is consumed."""
    profile: Series
    """The load, before `scale`. A negative load feeds in, and is neither shed nor moved."""
    scale: Series = default(1)
    """Multiplies the profile."""
    power_factor: float = Field(default=1, gt=0, le=1)
    """Lagging, on a power network."""
    reactive: Series | None = None
    """Reactive load before `scale`, in place of a power factor."""
    shed_cost: Amounts | None = None
    """Per unit of energy not served. Absent: the load must be served."""
    spread: Name | None = None
    """A column of the network's node table, by which the load is shared among nodes."""
    shift: Shift | None = None
    """Lets load move to any other step."""
    transfer: Transfer | None = None
    """Lets load be put off by a fixed time."""

    # What earlier windows of a rolling horizon leave: the energy that they shifted, and the load that they put off.
    _shifted_before: float = 0.0
    _transfers_due: tuple[float, ...] = ()
    # The limits of the energy shifted up to a window's end.
    _ends_within: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.reactive is not None and self.power_factor != 1:
            raise ValueError("give either reactive or power_factor")
        if self.spread and self.at is not None:
            raise ValueError("give either at or spread")
        return self

    @property
    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    @property
    def size(self) -> float:
        return largest(self.load)

    @property
    def placed_by(self) -> str:
        return "spread" if self.spread else "at"

    def column_endings(self, reserves: Iterable[str]) -> list[str]:
        options = {"shifted": self.shift, "transferred": self.transfer, "shed": self.shed_cost}
        return [self.carrier, *(name for name, option in options.items() if option is not None)]

    def parts(self, shares: NodeShares) -> list[Part]:
        return [
            Part(node, self.but(scale=self.scale * share), {self.carrier: node}, "spread")
            for node, share in shares(self.carrier, self.spread or "").items()
        ]

    @property
    def load(self) -> Array:
        return self.profile * self.scale * self.available

    @property
    def firm_load(self) -> Array:
        movable = (self.shift.down if self.shift else 0) + (self.transfer.fraction if self.transfer else 0)
        return self.load * (1 - movable)

    @property
    def uncertain(self) -> Uncertain:
        return Uncertain("profile", "power", self.profile, scale=self.scale)

    @property
    def reactive_draw(self) -> tuple[Array, Array]:
        if self.reactive is None:
            return np.zeros_like(self.load), np.full_like(self.load, math.tan(math.acos(self.power_factor)))
        reactive, active = self.reactive * self.scale * self.available, self.load != 0
        return np.where(active, 0, reactive), np.divide(reactive, self.load, np.zeros_like(reactive), where=active)

    def most_fed(self, carrier: str) -> Array:
        return np.maximum(-self.profile * self.scale, 0)

    def build(self, block: DeviceBlock) -> None:
        flexible = np.maximum(self.load, 0)
        served, most = self.load, flexible
        if self.shift:
            up = block.variable("up", 0, self.shift.up * flexible)
            down = block.variable("down", 0, self.shift.down * flexible)
            shifted = block.total(block.step_h * (up - down)) + self._shifted_before
            left = block.variable("shift_left", *self._ends_within, size=1) if self._ends_within else 0
            block.equal("shift_balance", left, shifted)
            block.cost(self.shift.cost * block.step_h * (up + down))
            block.column("shifted", up - down)
            served, most = served + up - down, most + self.shift.up * flexible
        if self.transfer:
            reach = math.ceil(self.transfer.delay_h / block.step_h - 1e-9)
            limit = self.transfer.fraction * flexible * (np.arange(block.steps) + reach < block.steps)
            moved = block.variable("moved", 0, limit)
            block.cost(self.transfer.cost * block.step_h * moved)
            block.column("transferred", moved)
            due = np.pad(np.array(self._transfers_due), (0, block.steps))[: block.steps]
            served = served - moved + self.transfer.arrivals(moved, block.step_h)[: block.steps] + due
            most = most + self.transfer.arrivals(limit, block.step_h)[: block.steps] + due
        if self.shed_cost is not None:
            shed = block.variable("shed", 0, most)
            block.cost(self.shed_cost * block.step_h * shed)
            block.column("shed", shed)
            served = served - shed
        if self.shift or self.transfer:
            block.at_most("served", np.minimum(self.load, 0), served)
            block.at_most("unavailable", served, 0, where=self.available == 0)
        block.draw(self.carrier, served)

    @property
    def stock(self) -> Stock | None:
        return Stock("shifted", True, self._shifted_before, "shift_balance") if self.shift else None

    def stock_limits(self, step_h: float) -> tuple[Array, Array]:
        assert self.shift
        up, down = (np.cumsum(share * self.load.clip(0) * step_h) for share in (self.shift.up, self.shift.down))
        return up - up[-1], down[-1] - down

    def ending_within(self, least: float, most: float) -> Self:
        open_ended = self.but()
        open_ended._ends_within = least, most
        return open_ended

    def shrunk(self, share: float, stock_share: float) -> Self:
        small = self.but()
        small._shifted_before *= share
        return small

    def averaged(self, mean: Mean) -> Self:
        load = mean(self.load)
        long = super().averaged(mean).but(profile=load, scale=np.ones_like(load))
        long._transfers_due = ()
        return long

    def after(self, past: Scheduled, before: Self) -> Self:
        carried = self.but()
        if self.shift:
            carried._shifted_before += past["shifted"].sum() * past.step_h
        if self.transfer:
            moved = past["transferred"]
            due = self.transfer.arrivals(np.pad(moved, (0, int(self.transfer.delay_h / past.step_h))), past.step_h)
            due[: len(self._transfers_due)] += self._transfers_due
            carried._transfers_due = tuple(np.trim_zeros(due[len(moved) :], "b"))
        return carried

    def sheddable(self, price: float) -> Self:
        return self.but(shed_cost=np.full(len(self.available), price)) if self.shed_cost is None else self

    def layers(self, carrier: str, scheduled: Scheduled) -> Layers:
        return {FREE: scheduled.get("shed")}
