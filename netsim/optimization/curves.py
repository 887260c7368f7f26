"""The one nonlinear equation of the scheduling model, y = x² or y = x·|x|, and its linear stand-ins.

Quadratic curves, Weymouth's equation and water friction are all made of it, scaled so that |x| is about 1 at most.
Where friction follows the Reynolds number, its own curve through (1, 1) takes the place of x·|x|.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.friction import Friction
from netsim.support.fields import Array

# Below this the LP's own feasibility tolerance hides an error.
FINEST = 2e-7


@dataclass(frozen=True)
class PiecewiseCurves:
    """Many such equations. `x`, `y` and `on` are column numbers; x lies in [low, high] while on, else at 0."""

    x: Array
    y: Array
    on: Array
    low: Array
    high: Array
    signed: Array
    """True for x·|x|."""
    two_sided: Array
    """False where the objective presses y down on x², so that y ≥ x² is enough."""
    worth: Array
    """What an error of 1 in y means, relative to the cost, fuel or squared pressure that y is part of."""
    reynolds: Array
    roughness: Array
    """Both as in `Friction`."""

    @staticmethod
    def of(x: Array, **others: Any) -> PiecewiseCurves:
        """Curves from arrays of any one shape, or single values."""
        others = {"reynolds": 0.0, "roughness": 0.0} | others
        return PiecewiseCurves(
            x.ravel(), **{name: np.broadcast_to(value, x.shape).ravel() for name, value in others.items()}
        )

    @staticmethod
    def join(parts: Sequence[PiecewiseCurves]) -> PiecewiseCurves:
        none = PiecewiseCurves.of(
            np.zeros(0, int), y=0, on=0, low=0.0, high=0.0, signed=False, two_sided=False, worth=0.0
        )
        return PiecewiseCurves(
            *(np.concatenate([getattr(part, f.name) for part in (none, *parts)]) for f in fields(PiecewiseCurves))
        )

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: Array) -> PiecewiseCurves:
        return PiecewiseCurves(*(getattr(self, f.name)[chosen] for f in fields(PiecewiseCurves)))

    def renumbered(self, position: Array) -> PiecewiseCurves:
        """Those whose x has a new column number in `position`, where −1 is none."""
        kept = self[position[self.x] >= 0]
        return replace(kept, x=position[kept.x], y=position[kept.y], on=position[kept.on])

    @cached_property
    def law(self) -> Friction:
        """What the signed curves follow, and the others for x ≥ 0."""
        ones = np.ones(len(self))
        plain = Friction(ones, self.reynolds, self.roughness)
        return plain.scaled(drop=plain.drop(ones))

    def curve(self, x: Array) -> Array:
        return self.law.drop(np.where(self.signed, x, abs(x)))

    def slope(self, x: Array) -> Array:
        return np.where(self.signed, self.law.slope(x), 2 * x)

    def error(self, values: Array) -> Array:
        """y less the curve. With `on` between 0 and 1 the curve is its perspective, on·f(x/on)."""
        on = np.maximum(values[self.on], 1e-6)
        error = values[self.y] - on * self.curve(values[self.x] / on)
        return np.where(self.two_sided, error, np.minimum(error, 0))

    def wrong(self, values: Array, tolerance: float) -> Array:
        return abs(self.error(values)) > np.maximum(tolerance / self.worth, FINEST)

    def line(self, slope: Array, through: Array) -> Affine:
        """y less the line of this slope that meets the curve at x = `through`."""
        intercept = self.curve(through) - slope * through
        return Affine.of(self.y) - slope * Affine.of(self.x) - intercept * Affine.of(self.on)

    @cached_property
    def _sides(self) -> list[tuple[float, PiecewiseCurves, Array, Array]]:
        """(sign, curves, first, last): tangents at sign·x in [first, last] lie below (1) or above (−1) the curve."""
        first = np.where(self.signed & (self.low < 0), self._touching(-self.low), self.low)
        signed = self[self.signed]
        mirrored = np.where(signed.high > 0, signed._touching(signed.high), -signed.high)
        return [(1.0, self, first, self.high), (-1.0, signed, mirrored, -signed.low)]

    def _touching(self, reach: Array) -> Array:
        """Where the line that leaves a signed curve at −`reach` touches its convex branch: reach·(√2 − 1) for x·|x|."""
        touching = reach * (np.sqrt(2) - 1)
        if (chosen := (self.reynolds > 0) & (reach > 0)).any():
            law, reach = self.law[chosen], reach[chosen]
            low, high, depth = 0 * reach, reach, law.drop(reach)
            for _ in range(20):
                middle = (low + high) / 2
                beyond = law.slope(middle) * (middle + reach) > law.drop(middle) + depth
                low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
            touching[chosen] = high
        return touching

    def _add_tangents(self, problem: Problem, sign: float, at: Array) -> None:
        if len(self):
            problem.constrain(sign * self.line(self.slope(sign * at), sign * at), lower=0)

    def _add_chords(self, problem: Problem, sign: float) -> None:
        if len(self):
            width = self.high - self.low
            slope = (self.curve(self.high) - self.curve(self.low)) / np.where(width > 1e-9, width, np.inf)
            problem.constrain(sign * self.line(slope, self.low), lower=0)

    def add_envelope(self, problem: Problem, tolerance: float, most: int) -> None:
        """Rows that every point of the curve meets: chords, and up to `most` evenly spaced tangents a side.

        Tangents d apart are off by d²/4 at most, and enough are taken to keep that within `tolerance`.
        """
        for sign, curves, first, last in self._sides:
            curves[curves.signed & (first > last)]._add_chords(problem, sign)
            spacing = 2 * np.sqrt(tolerance / curves.worth)
            gaps = np.clip(np.ceil((last - first) / spacing), 0, most - 1).astype(int)
            counts = np.where(first > last, 0, gaps + 1)
            owner = np.repeat(np.arange(len(curves)), counts)
            number = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
            at = first[owner] + (last - first)[owner] * number / np.maximum(gaps, 1)[owner]
            curves[owner]._add_tangents(problem, sign, at)
        self[self.two_sided & ~self.signed]._add_chords(problem, -1.0)

    def add_cuts(self, problem: Problem, values: Array, tolerance: float) -> int:
        """Add a tangent wherever one cuts off the point `values`, and count them."""
        count = 0
        for sign, curves, first, _ in self._sides:
            at = sign * values[curves.x] / np.maximum(values[curves.on], 1e-6)
            chosen = curves.wrong(values, tolerance) & (sign * curves.error(values) < 0) & (at >= first - 1e-9)
            curves[chosen]._add_tangents(problem, sign, np.maximum(at, first)[chosen])
            count += int(chosen.sum())
        return count

    def split(self, problem: Problem, knots: Array) -> PiecewiseCurves:
        """Cut each range at a row of rising knots, with a binary for each piece. Returns the pieces alone."""
        edges = np.column_stack([self.low, np.clip(knots, self.low[:, None], self.high[:, None]), self.high])
        low, high = edges[:, :-1], edges[:, 1:]
        on = problem.variables(low.shape, 0, high > low, integer=True)
        x, y = problem.variables(low.shape, -np.inf), problem.variables(low.shape, -np.inf)
        problem.constrain(x - low * on, lower=0)
        problem.constrain(x - high * on, upper=0)
        for pieces, whole in ((on, self.on), (x, self.x), (y, self.y)):
            problem.constrain(pieces.combine(np.ones((low.shape[1], 1)))[:, 0] - Affine.of(whole), 0, 0)
        parents = self[np.repeat(np.arange(len(self)), low.shape[1])]
        return replace(
            parents, x=x.columns.ravel(), y=y.columns.ravel(), on=on.columns.ravel(), low=low.ravel(), high=high.ravel()
        )
