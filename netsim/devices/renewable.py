"""Wind, sun and other sources that can only be turned down."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import model_validator

from netsim.devices.base import Carrier, Mean, Source, largest
from netsim.devices.records import Shortage, Uncertain
from netsim.support.fields import Amounts, Array, Ratios, Series, default, require_order

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock


class Renewable(Source):
    """Delivers its potential less what is curtailed, c. Both are measured at the node.

    potential = η·scale·profile,   into the node = potential − c ≥ η·min
    cost = curtailment_cost·c·Δt
    """

    carrier: Carrier
    """What is produced."""
    profile: Amounts
    """Power on offer, before `scale` and `efficiency`."""
    scale: Amounts = default(1)
    """Multiplies the profile."""
    efficiency: Ratios = default(1)
    """Between source and node."""
    min: Amounts = default(0)
    """Power that must be taken, before `efficiency`."""
    curtailment_cost: Series = default(0)
    """Per unit of energy not delivered."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order("min", self.min * (1 - 1e-9), "profile times scale", self.profile * self.scale)
        return self

    @property
    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    @property
    def size(self) -> float:
        return largest(self.potential)

    @property
    def potential(self) -> Array:
        return self.profile * self.scale * self.efficiency * self.available

    @property
    def uncertain(self) -> Uncertain:
        return Uncertain("profile", "power", self.profile, low=0, scale=self.scale)

    def with_uncertain(self, value: Array) -> Self:
        return self.but(profile=value, min=np.minimum(self.min, value * self.scale))

    def averaged(self, mean: Mean) -> Self:
        offer, least = mean(self.potential), mean(self.min * self.efficiency * self.available)
        ones = np.ones_like(offer)
        return super().averaged(mean).but(profile=offer, min=least, scale=ones, efficiency=ones)

    def without_duties(self, during: Array, trip_cost: float) -> Self:
        return self.but(min=self.min * ~during)

    def column_endings(self, reserves: Iterable[str]) -> list[str]:
        return [self.carrier, "curtailed"]

    def most_fed(self, carrier: str) -> Array:
        return self.profile * self.scale * self.efficiency

    def build(self, block: DeviceBlock) -> None:
        curtailed = block.variable("curtailed", 0, np.maximum(self.potential - self.min * self.efficiency, 0))
        block.feed(self.carrier, self.potential - curtailed)
        block.cost(self.curtailment_cost * block.step_h * curtailed)
        block.column("curtailed", curtailed)

    def why_no_more(self, shortage: Shortage) -> str:
        return f"has only {shortage.amount(self.potential[shortage.step])}" if self._is_at_max(shortage) else ""
