"""Turning rows into bounds, and dropping those that say nothing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.program import Terms
from netsim.support.fields import Array


def presolve(program: Problem, size: Array, terms: Sequence[Terms] = ()) -> tuple[Array, Array, Array]:
    """Column bounds, and the rows that still say something. An interior-point method needs an interior, which
    a unit that is off does not have until its rows have become fixed columns.
    """
    lower, upper, matrix = program.lower.copy(), program.upper.copy(), program.matrix.tocoo()
    nonzero = matrix.data != 0
    rows, columns, values = matrix.row[nonzero], matrix.col[nonzero], matrix.data[nonzero]
    linear = np.ones(program.row_count, bool)
    for it in terms:
        linear[it.rows] = False
    low, high, needed = program.row_lower, program.row_upper, np.ones(program.row_count, bool)

    def row_sums(entries: Array) -> Array:
        return np.bincount(rows, entries, program.row_count)

    noise = 1e-9 * row_sums(abs(values) * size[columns]) + 1e-12
    while True:
        free = lower[columns] < upper[columns]
        at_least = np.where(values > 0, lower[columns], upper[columns])
        at_most = np.where(values > 0, upper[columns], lower[columns])
        least, most, count = row_sums(values * at_least), row_sums(values * at_most), row_sums(free)
        open_ = needed & linear
        # A row is idle if no values within the bounds break it, and pressed if only their extreme meets it.
        idle = open_ & (least >= low - noise) & (most <= high + noise)
        pressed_down, pressed_up = (
            open_ & (abs(least - high.clip(None, 1e30)) <= noise),
            open_ & (abs(most - low.clip(-1e30)) <= noise),
        )
        single = open_ & (count == 1)
        if not (done := idle | pressed_down | pressed_up | single).any():
            return lower, upper, needed
        needed &= ~done
        one = single[rows] & free
        rest = row_sums(np.where(free, 0, values * np.where(free, 0, lower[columns])))[rows[one]]
        ends = np.sort([(low[rows[one]] - rest) / values[one], (high[rows[one]] - rest) / values[one]], axis=0)
        np.maximum.at(lower, columns[one], ends[0])
        np.minimum.at(upper, columns[one], ends[1])
        for pressed, target in ((pressed_down, at_least), (pressed_up, at_most)):
            lower[columns[pressed[rows]]] = upper[columns[pressed[rows]]] = target[pressed[rows]]
        closed = upper - lower < 1e-8 * size
        lower[closed] = upper[closed] = np.clip(
            (lower[closed] + upper[closed]) / 2, program.lower[closed], program.upper[closed]
        )
