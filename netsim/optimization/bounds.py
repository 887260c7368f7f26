"""Bounds that follow from the rows and the curves. The narrower a curve's range, the tighter its envelope."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.curves import PiecewiseCurves
from netsim.support.fields import Array

_ROUNDS = 100
# An envelope much thinner than the solver's tolerances is taken for empty by its presolve.
_ROOM = 1e-3


def narrowed(problem: Problem, curves: PiecewiseCurves) -> PiecewiseCurves:
    """The curves, with the ranges that interval propagation gives from the column bounds.

    The bounds are not written to the problem, where they would take a share of the shadow prices.
    """
    if (bounds := implied_bounds(problem, curves)) is None:
        return curves  # the solver is left to prove that there is no solution
    low = np.clip(bounds[0][curves.x] - _ROOM, curves.low, curves.high)
    return replace(curves, low=low, high=np.clip(bounds[1][curves.x] + _ROOM, low, curves.high))


def implied_bounds(problem: Problem, curves: PiecewiseCurves) -> tuple[Array, Array] | None:
    """Of every column. None if they contradict each other."""
    matrix = problem.matrix.tocoo()
    keep = abs(matrix.data) > 1e-9
    rows, columns, values = matrix.row[keep], matrix.col[keep], matrix.data[keep]
    lower, upper = problem.lower.copy(), problem.upper.copy()
    rising, monotone = values > 0, curves[(lower[curves.on] > 0.5) & curves.signed]
    np.maximum.at(lower, curves.x, np.where(lower[curves.on] > 0.5, curves.low, np.minimum(curves.low, 0)))
    np.minimum.at(upper, curves.x, np.where(lower[curves.on] > 0.5, curves.high, np.maximum(curves.high, 0)))

    def others(terms: Array, infinity: float) -> Array:
        """For each entry, the sum of the other terms of its row."""
        endless = np.isinf(terms)
        finite = np.where(endless, 0, terms)
        count = np.bincount(rows, endless, problem.row_count)[rows] - endless
        return np.where(count > 0, infinity, np.bincount(rows, finite, problem.row_count)[rows] - finite)

    for _ in range(_ROUNDS):
        before = np.concatenate([lower, upper])
        _follow_curves(curves, monotone, lower, upper)
        least = others(values * np.where(rising, lower[columns], upper[columns]), -np.inf)
        most = others(values * np.where(rising, upper[columns], lower[columns]), np.inf)
        # The leeway keeps rounding errors from feeding on each other around a loop of equations.
        leeway = 1e-9 * (1 + np.minimum(abs(least), abs(most)))
        top, bottom = (
            (problem.row_upper[rows] - least + leeway) / values,
            (problem.row_lower[rows] - most - leeway) / values,
        )
        np.minimum.at(upper, columns, np.where(rising, top, bottom))
        np.maximum.at(lower, columns, np.where(rising, bottom, top))
        if (lower > upper + 1e-6).any():
            return None
        if np.allclose(before, np.concatenate([lower, upper]), rtol=1e-3, atol=1e-4):
            break
    return lower, upper


def _follow_curves(curves: PiecewiseCurves, monotone: PiecewiseCurves, lower: Array, upper: Array) -> None:
    low, high = lower[curves.x], upper[curves.x]
    ends = curves.curve(low), curves.curve(high)
    least = np.where(curves.signed, ends[0], np.clip(0, low, high) ** 2)
    lower[curves.y] = np.maximum(lower[curves.y], least)
    upper[curves.y] = np.minimum(upper[curves.y], np.where(curves.two_sided, np.maximum(*ends), np.inf))
    for bounds, pick in ((lower, np.maximum), (upper, np.minimum)):
        bounds[monotone.x] = pick(bounds[monotone.x], monotone.law.flow(bounds[monotone.y]))
