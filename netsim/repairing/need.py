"""A cut on the commitment of one step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netsim.support.fields import Array

# A unit that would meet less than this share of a need is left out of it.
_LEAST_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Need:
    """Σ share·(on − was_on) ≥ 1 in one step, or else `cost` for the part that is not met."""

    step: int
    units: list[str]
    shares: Array
    was_on: Array
    cost: float
    """Infinite where a balance is missed without it."""
    for_voltage: bool

    @staticmethod
    def of(step: int, units: list[str], shares: Array, on: Array, cost: float, for_voltage: bool) -> Iterator[Need]:
        """None if no switch helps. A first-order estimate overrates a large unit, so none counts for more than 1."""
        shares = np.where(on, np.maximum(shares, -1), np.minimum(shares, 1))
        if (np.where(on, -shares, shares) > _LEAST_SHARE).any():
            chosen = np.flatnonzero(abs(shares) > _LEAST_SHARE)
            names = [units[number] for number in chosen]
            yield Need(step, names, shares[chosen].clip(None, 10), on[chosen], cost, for_voltage)
