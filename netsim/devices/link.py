"""A controllable connection between two nodes of one carrier, such as an HVDC line."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from netsim.devices.base import Carrier, Source, largest
from netsim.devices.records import Bound, NodeShares, Part, Shortage
from netsim.support.fields import Array, Limits, Name, Ratios, Series, default, require_order

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock


class Link(Source):
    """Sends f forward or b backward, never both in one step. Its ends are scheduled as NAME@from and NAME@to.

    into `from` = η·b − f,   into `to` = η·f − b,   0 ≤ f ≤ max,   0 ≤ b ≤ reverse_max
    cost = cost·(f + b)·Δt
    """

    carrier: Carrier
    """What is carried."""
    start: Name = Field(alias="from")
    """A node, or a hub."""
    to: Name
    """Another."""
    max: Limits = default(np.inf)
    """Most power sent from `from`."""
    reverse_max: Limits = default(0)
    """Most power sent from `to`."""
    efficiency: Ratios = default(1)
    """The share of what is sent that arrives, in both directions."""
    cost: Series = default(0)
    """Per unit of energy sent, in either direction."""

    ratio_keys: ClassVar[tuple[str, ...]] = ("efficiency",)

    _is_to_end: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at is not None:
            raise ValueError("a link is placed by from and to, and has no at")
        if self.start == self.to:
            raise ValueError(f"from and to are both '{self.to}'")
        require_order("efficiency", self.efficiency, "that of a lossless link", 1)
        return self

    @property
    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    @property
    def size(self) -> float:
        return largest(self.max, self.reverse_max)

    @property
    def placed_by(self) -> str:
        return "from"

    @property
    def is_to_end(self) -> bool:
        return self._is_to_end

    def parts(self, shares: NodeShares) -> list[Part]:
        far = self.but()
        far._is_to_end = True
        return [
            Part("from", self, {self.carrier: self.start}, "from", other_end="to"),
            Part("to", far, {self.carrier: self.to}, "to", other_end="from"),
        ]

    @property
    def most_sent(self) -> Array:
        return np.where(self.available, self.reverse_max if self.is_to_end else self.max, 0)

    @property
    def bounds(self) -> list[Bound]:
        return [Bound("link_flow", "sent", self.carrier, self.most_sent, upper=True)]

    def most_fed(self, carrier: str) -> Array:
        return (self.max if self.is_to_end else self.reverse_max) * self.efficiency

    def design_draw(self, carrier: str) -> float:
        return largest(self.most_sent)

    def unlimited_draws(self, carrier: str) -> dict[str, float]:
        return {carrier: 1 / float(self.efficiency.min())} if np.isinf(self.most_sent).any() else {}

    def build(self, block: DeviceBlock) -> None:
        """Each end has what it sends. The second to be built joins the two."""
        sent = block.variable("sent", 0, self.most_sent)
        block.draw(self.carrier, sent)
        block.cost(self.cost * block.step_h * sent)
        if self.is_to_end:
            near = next(it for it in reversed(block.earlier_blocks) if it.name == block.device.other_end)
            near.feed(self.carrier, self.efficiency * sent)
            block.feed(self.carrier, self.efficiency * near.variables["sent"])
            block.exclusive(near.variables["sent"], sent)

    def why_no_more(self, shortage: Shortage) -> str:
        brought = shortage.amount(shortage.value(self.carrier))
        return f"brings all it can, {brought}" if self._is_at_max(shortage) else ""
