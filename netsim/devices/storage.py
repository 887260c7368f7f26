"""A store of energy: a battery, a tank, a vehicle, or power-to-hydrogen with its way back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

from netsim.devices.base import Carrier, Source, earlier, largest
from netsim.devices.layers import Layers
from netsim.devices.records import Scheduled, Shortage, Uncertain
from netsim.support.fields import Amounts, Array, Limits, NonNegative, Ratios, Series, Spec, default, require_order

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock


class Energy(Spec):
    min: Amounts = default(0)
    """Lowest level at the end of a step."""
    max: Amounts
    """Highest level."""
    initial: NonNegative | None = None
    """Level before the first step. Absent: `min`."""
    final: NonNegative | None = None
    """Level after the last step. Absent: `initial`."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order("min", self.min, "max", self.max)
        require_order("min", self.min.min(), "initial", self.start)
        require_order("initial", self.start, "max", self.max.max())
        require_order("min", self.min[-1], "final", self.end)
        require_order("final", self.end, "max", self.max[-1])
        return self

    @property
    def start(self) -> float:
        return float(self.min[0]) if self.initial is None else self.initial

    @property
    def end(self) -> float:
        return self.start if self.final is None else self.final


class Port(Spec):
    min: Amounts = default(0)
    """Least power at the node, unless it is zero."""
    max: Limits = default(np.inf)
    """Most power at the node."""
    efficiency: Ratios = default(1)
    """Between node and store."""
    cost: Series = default(0)
    """Per unit of energy at the node."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order("min", self.min, "max", self.max)
        return self


class Charge(Port):
    source: Carrier | None = Field(default=None, alias="from")
    """The carrier drawn. Absent: the one stored."""


class Discharge(Port):
    to: Carrier | None = None
    """The carrier delivered. Absent: the one stored."""


class Storage(Source):
    """Charges c or discharges d, never both in one step.

    Self-discharge is continuous, dE/dt = −k·E + η_c·c − d/η_d with k = −ln(1 − loss_per_h), which gives

    E(t) = e^(−k·Δt)·E(t − 1) + (1 − e^(−k·Δt))/k · (η_c·c − d/η_d)
    """

    carrier: Carrier
    """What is stored."""
    energy: Energy
    """Limits of the level."""
    charge: Charge = default({})
    """The way in."""
    discharge: Discharge = default({})
    """The way out."""
    loss_per_h: float = Field(default=0, ge=0, lt=1)
    """Fraction of the level that an idle hour loses."""

    @property
    def charge_carrier(self) -> str:
        return self.charge.source or self.carrier

    @property
    def discharge_carrier(self) -> str:
        return self.discharge.to or self.carrier

    @property
    def carriers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.charge_carrier, self.discharge_carrier)))

    @property
    def size(self) -> float:
        return largest(self.charge.max, self.discharge.max) or largest(self.energy.max)

    @property
    def noun(self) -> str:
        return "store"

    @property
    def stored_carrier(self) -> str:
        return self.carrier

    def input_warnings(self) -> Iterator[str]:
        if len(self.carriers) == 1 and (self.charge.efficiency * self.discharge.efficiency > 1).any():
            yield "gives back more than it takes, and so creates energy"

    def most_fed(self, carrier: str) -> Array:
        return self.discharge.max if carrier == self.discharge_carrier else super().most_fed(carrier)

    def build(self, block: DeviceBlock) -> None:
        kept = (1 - self.loss_per_h) ** block.step_h
        hours = (kept - 1) / math.log1p(-self.loss_per_h) if self.loss_per_h else block.step_h
        energy = self.energy
        lowest, highest = energy.min.copy(), energy.max.copy()
        lowest[-1] = highest[-1] = energy.end
        level = block.variable("level", lowest, highest)
        # No step can move more than the store holds, which also bounds ports without a limit.
        room = np.maximum(highest - kept * earlier(lowest, energy.start), 0) / hours
        stock = np.maximum(kept * earlier(highest, energy.start) - lowest, 0) / hours
        charge_max = np.minimum(self.charge.max, room / self.charge.efficiency) * self.available
        discharge_max = np.minimum(self.discharge.max, stock * self.discharge.efficiency) * self.available
        charge = block.variable("charge", 0, charge_max)
        discharge = block.variable("discharge", 0, discharge_max)
        stored = hours * self.charge.efficiency * charge - hours / self.discharge.efficiency * discharge
        block.equal("level_balance", level, kept * earlier(level, energy.start) + stored)
        if self.charge.min.any() or self.discharge.min.any():
            charging = _switch(block, "charging", charge, self.charge.min, charge_max)
            discharging = _switch(block, "discharging", discharge, self.discharge.min, discharge_max)
            block.at_most("one_direction", charging + discharging, 1)
        else:
            block.exclusive(charge, discharge)
        block.draw(self.charge_carrier, charge)
        block.feed(self.discharge_carrier, discharge)
        block.cost(block.step_h * (self.charge.cost * charge + self.discharge.cost * discharge))
        block.column("level", level)

    @property
    def uncertain(self) -> Uncertain:
        """The initial level. Without a `final` one the store ends where it began, so that must fit there too."""
        energy = self.energy
        steps = [0] if energy.final is not None else [0, -1]
        low, high = float(energy.min[steps].max()), float(energy.max[steps].min())
        return Uncertain("energy", "level", np.array([energy.start]), low, high)

    def with_uncertain(self, value: Array) -> Self:
        return self.but(energy=self.energy.but(initial=float(value[0])))

    def ending_early(self, whole: Self, progress: float) -> Self:
        """It ends on the straight line from its initial to its final level, so that no window drains it."""
        on_line = whole.energy.start + progress * (whole.energy.end - whole.energy.start)
        return self.but(energy=self.energy.but(final=float(np.clip(on_line, self.energy.min[-1], self.energy.max[-1]))))

    def after(self, past: Scheduled, unlimited: float) -> Self:
        return self.but(energy=self.energy.but(initial=float(past["level"][-1]), final=self.energy.end))

    def layers(self, carrier: str, scheduled: Scheduled) -> Layers:
        if carrier != self.charge_carrier:
            return {}
        # A store is full in this sense if it cannot take more now without overflowing later.
        full = scheduled["level"] >= self.energy.max * (1 - 1e-6)
        full_later = np.maximum.accumulate(full[::-1])[::-1] & (self.available > 0)
        return {"full_store": np.where(full_later, self.charge.max + scheduled[carrier], 0)}

    def why_no_more(self, shortage: Shortage) -> str:
        if shortage.value("level") <= self.energy.min[shortage.step] + 1e-6:
            return "is empty"
        if self._is_at_max(shortage):
            return super().why_no_more(shortage)
        return "is charging" if shortage.value(self.charge_carrier) < -1e-6 else "needs its energy for other steps"


def _switch(block: DeviceBlock, name: str, power: Array, least: Array, most: Array) -> Array:
    active = block.variable(name, 0, (most > 0) & (most >= least), integer=True)
    block.at_most(f"{name}_min", least * active, power)
    block.at_most(f"{name}_max", power, most * active)
    return active
