"""How a network's equations tell which of their rows and columns are limits, and where a load would enter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.support.fields import Array

_ARRAYS = ("step", "element", "limit", "place", "shift", "contingency")


@dataclass(frozen=True, eq=False)
class Limits:
    """One kind of limit. The arrays have an entry for each row or column, of which a limit may have several a step."""

    quantity: str
    unit: str
    step: Array
    element: Array
    limit: Array
    place: Array
    """The number of the row or column."""
    shift: Array
    """How far one `unit` of relief moves its bound: up for an upper bound, down for a lower one."""
    contingency: Array
    """The branch after whose loss it holds, or ''."""
    on_columns: bool = False
    is_implied: bool = False
    """Whether these are reached, but have no bound in the program, as they follow from others."""

    @staticmethod
    def where(
        chosen: Array,
        quantity: str,
        unit: str,
        names: pd.Index | list[str],
        limit: Array | float,
        place: Array,
        shift: Array | float,
        on_columns: bool = False,
        substeps: int = 1,
    ) -> Limits:
        """From arrays that broadcast to the mask `chosen`: steps × elements, with `substeps` rows for each step."""
        steps, which = np.nonzero(chosen)
        limits, places, shifts = (np.broadcast_to(it, chosen.shape)[chosen] for it in (limit, place, shift))
        elements, none = np.asarray(names, object)[which], np.full(len(steps), "", object)
        return Limits(quantity, unit, steps // substeps, elements, limits, places, shifts, none, on_columns)

    def __getitem__(self, chosen: Array) -> Limits:
        return replace(self, **{name: getattr(self, name)[chosen] for name in _ARRAYS})


def spread(where: Array, rows: Array) -> Array:
    """The numbers of rows that were added for a mask, in its shape. −1 elsewhere."""
    numbers = np.full(where.shape, -1)
    numbers[where] = rows
    return numbers


def shifting(count: int, *parts: tuple[Array, Array | float]) -> sparse.csr_array:
    """(steps · nodes) × `count` rows, from pairs of rows and shifts that are steps × nodes. A row of −1 is none."""
    rows, shifts = (np.array([np.broadcast_to(part[k], part[0].shape).ravel() for part in parts]) for k in (0, 1))
    chosen = rows >= 0
    return sparse.csr_array((shifts[chosen], (np.nonzero(chosen)[1], rows[chosen])), shape=(rows.shape[1], count))
