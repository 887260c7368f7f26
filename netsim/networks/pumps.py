"""Pumps of gas or water, whose lift follows the volume flow V in m³/h:  lift = a + b·V + c·V²."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netsim.networks.base import Column, RowFault
from netsim.support.fields import Array

PUMP_CURVE = {
    "lift_bar": Column("For a pump: a in its lift, a + b·V + c·V² with V in m³/h", np.nan, "positive"),
    "lift_bar_per_m3_h": Column("b", 0),
    "lift_bar_per_m3_h2": Column("c", 0),
}


@dataclass(frozen=True)
class Pumps:
    """The arrays have one shape, which broadcasts with that of the flows."""

    rows: Array
    """Their positions in their table."""
    a: Array
    b: Array
    c: Array

    @staticmethod
    def of(table: pd.DataFrame) -> Pumps:
        rows = np.flatnonzero(table["lift_bar"].notna())
        return Pumps(rows, *(table[name].to_numpy(float)[rows] for name in PUMP_CURVE))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Array) -> Pumps:
        return Pumps(self.rows[chosen], self.a[chosen], self.b[chosen], self.c[chosen])

    def lift_bar(self, m3_h: Any) -> Any:
        """Also below zero. The flow may be a jet."""
        return self.a + m3_h * (self.b + self.c * m3_h)

    @property
    def run_out_m3_h(self) -> Array:
        """The flow at which the lift has fallen to zero. Infinite if it never does."""
        square = self.b**2 - 4 * self.a * self.c
        divisor = np.where(square >= 0, np.sqrt(abs(square)) - self.b, 0)
        return np.divide(2 * self.a, divisor, out=np.full(divisor.shape, np.inf), where=divisor > 0)

    def highest_bar(self, most_m3_h: Array, slope: Array | float = 0.0) -> Array:
        """The most of  lift − slope·V,  from no flow up to this one."""
        peak = np.clip((slope - self.b) / np.where(self.c < 0, 2 * self.c, np.inf), 0, most_m3_h)
        return np.maximum(*(self.lift_bar(it) - slope * it for it in (peak, most_m3_h)))


def pump_faults(name: str, table: pd.DataFrame) -> Iterator[RowFault]:
    a, b, c = (table[it] for it in PUMP_CURVE)
    for row in table.index[a.isna() & ((b != 0) | (c != 0))]:
        yield name, row, "a pump's curve needs lift_bar, its lift at no flow"
