"""A hub's outlet for surplus. It is made from the hub's `spill` key, and is no type of its own in a case file."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from netsim.devices.base import DeviceSpec

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock


class Spill(DeviceSpec):
    """Throws away at most what the hub's own devices feed in, so it is no sink for the network around it."""

    spilled: tuple[str, ...]

    can_fail: ClassVar[bool] = False

    @property
    def carriers(self) -> tuple[str, ...]:
        return self.spilled

    @property
    def size(self) -> float:
        return 0.0

    def build(self, block: DeviceBlock) -> None:
        for carrier in self.spilled:
            spilled = block.variable(f"spilled_{carrier}", 0, np.inf)
            if block.device.nodes[carrier] != block.device.hub:
                fed = [other.fed[carrier] for other in block.earlier_blocks if other.device.hub == block.device.hub]
                block.at_most(f"own_{carrier}", spilled, sum(fed, np.zeros(block.steps)))
            block.draw(carrier, spilled)
