"""Solving a program with Ipopt: presolved, scaled, and with exact sparse derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from netsim.optimization.jets import Jet
from netsim.optimization.program import Program
from netsim.support.fields import Array

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # A file ipopt.opt in the working folder would otherwise be read.
    "option_file_name": "",
    "nlp_scaling_method": "none",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-7,
    "acceptable_tol": 1e-5,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 8,
    "bound_relax_factor": 1e-9,
    "honor_original_bounds": "yes",
    "max_iter": 400,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
# Tried in turn until one converges. The start is near the answer, so the first pushes it only a little inwards.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"mu_strategy": "adaptive", "max_iter": 200} | dict.fromkeys(_PUSHES, 1e-4),
    {"mu_strategy": "monotone", "obj_scaling_factor": 1e-2},
    {"mu_strategy": "adaptive", "adaptive_mu_globalization": "kkt-error"},
)
# For a start that is already a solution.
_WARM = {"mu_strategy": "monotone", "mu_init": 1e-5, "max_iter": 100} | dict.fromkeys(_PUSHES, 1e-8)
# An interior point stays this near to a bound that it means to be on, in scaled units.
_ON_BOUND = 1e-6


@dataclass(frozen=True)
class Answer:
    x: Array
    converged: bool
    prices: Array
    """How much the objective hangs on each row, without a sign."""


def solve(program: Program, keep_going: Callable[[int], bool] = lambda _: True, warm: bool = False) -> Answer:
    """`keep_going` is asked in each iteration."""
    import cyipopt

    scaled = Scaled(program, keep_going)
    answer = Answer(scaled.whole(scaled.start), scaled.consistent, np.zeros(program.row_count))
    if not scaled.consistent or not scaled.start.size:
        return answer
    for attempt in (_WARM, *_ATTEMPTS) if warm else _ATTEMPTS:
        ipopt = cyipopt.Problem(len(scaled.start), len(scaled.rows), scaled, *scaled.bounds)
        for name, value in (_OPTIONS | attempt).items():
            ipopt.add_option(name, value)
        with np.errstate(all="ignore"):
            z, info = ipopt.solve(scaled.start)
        answer = Answer(scaled.whole(z), info["status"] in (0, 1), abs(scaled.by_row(info["mult_g"])) * scaled.money)
        if answer.converged or not keep_going(0):
            break
    return answer


def snapped_to_bounds(program: Program, x: Array) -> Array:
    """Values that all but touch a bound, put on it."""
    near = _ON_BOUND * program.start_and_size()[1]
    return np.where(x - program.lower < near, program.lower, np.where(program.upper - x < near, program.upper, x))


def _presolve(program: Program, size: Array) -> tuple[Array, Array, Array]:
    """Column bounds, and the rows that still say something. An interior-point method needs an interior, which
    a unit that is off does not have until its rows have become fixed columns.
    """
    lower, upper, matrix = program.lower.copy(), program.upper.copy(), program.matrix.tocoo()
    nonzero = matrix.data != 0
    rows, columns, values = matrix.row[nonzero], matrix.col[nonzero], matrix.data[nonzero]
    linear = np.ones(program.row_count, bool)
    for terms in program.terms:
        linear[terms.rows] = False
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


class _Pattern:
    """Sums entries that share a place in a sparse matrix, and drops those outside it."""

    def __init__(self, rows: Array, columns: Array, keep: Array) -> None:
        self._keep, width = keep, int(columns.max(initial=0)) + 1
        places, self._place = np.unique(rows[keep].astype(np.int64) * width + columns[keep], return_inverse=True)
        self.rows, self.columns = np.divmod(places, width)

    def values(self, parts: list[Array]) -> Array:
        return np.bincount(self._place, np.concatenate([np.zeros(0), *parts])[self._keep], len(self.rows))


class Scaled:
    """The program in its free columns over their sizes, and its rows over their largest slopes: cyipopt's callbacks."""

    def __init__(self, program: Program, keep_going: Callable[[int], bool]) -> None:
        self._program, self._keep_going = program, keep_going
        start, size = program.start_and_size()
        lower, upper, needed = _presolve(program, size)
        self._x = np.clip(start, lower, upper)
        self._free = np.flatnonzero(lower < upper)
        self._size, self._linear = size[self._free], sparse.coo_array(program.matrix)
        self.start = self._x[self._free] / self._size
        self._at: Array | None = None
        position = np.full(program.column_count, -1)
        position[self._free] = np.arange(len(self._free))

        terms = program.terms
        rows = np.concatenate([self._linear.row, *(np.tile(it.rows, len(it.columns)) for it in terms)])
        columns = position[np.concatenate([self._linear.col, *(it.columns.ravel() for it in terms)])]
        self._jacobian = _Pattern(rows, columns, needed[rows] & (columns >= 0))
        self.rows, self._jacobian_rows = np.unique(self._jacobian.rows, return_inverse=True)
        pairs = [np.broadcast_arrays(position[it.columns][:, None], position[it.columns]) for it in terms]
        first, second = (np.concatenate([np.zeros(0, int), *(pair[k].ravel() for pair in pairs)]) for k in (0, 1))
        self._hessian = _Pattern(first, second, (first >= second) & (second >= 0))

        self._weight, steepest = np.ones(len(self.rows)), np.zeros(len(self.rows))
        np.maximum.at(steepest, self._jacobian_rows, abs(self.jacobian(self.start)))
        self._weight = 1 / np.clip(steepest, 1e-3, None)
        limits = (program.row_lower[self.rows] * self._weight, program.row_upper[self.rows] * self._weight)
        self.bounds = (lower[self._free] / self._size, upper[self._free] / self._size, *limits)
        cost = program.cost[self._free] * self._size
        # The small costs must stand out from the barrier, and the penalties must not swamp the arithmetic.
        self.money = max(np.quantile(abs(cost[cost != 0]), 0.1), abs(cost).max() / 1e5) if cost.any() else 1.0
        self._cost = cost / self.money

        bodies, settled = self._bodies(self._x), np.setdiff1d(np.arange(program.row_count), self.rows)
        miss = np.maximum(program.row_lower - bodies, bodies - program.row_upper)
        self.consistent = bool((miss <= 1e-6 * (1 + abs(program.matrix) @ size))[settled].all())

    def whole(self, z: Array) -> Array:
        x = self._x.copy()
        x[self._free] = z * self._size
        return x

    def by_row(self, multipliers: Array) -> Array:
        weights = np.zeros(self._program.row_count)
        weights[self.rows] = multipliers * self._weight
        return weights

    def _bodies(self, x: Array) -> Array:
        bodies = self._program.matrix @ x
        for terms in self._program.terms:
            bodies += np.bincount(terms.rows, terms.formula(*x[terms.columns]), len(bodies))
        return bodies

    def _jets(self, z: Array) -> list[Jet]:
        if self._at is None or not np.array_equal(z, self._at):
            x, self._at = self.whole(z), z.copy()
            self._known = [terms.formula(*Jet.variables(x[terms.columns])) for terms in self._program.terms]
        return self._known

    def objective(self, z: Array) -> float:
        return float(self._cost @ z)

    def gradient(self, z: Array) -> Array:
        return self._cost

    def constraints(self, z: Array) -> Array:
        return self._bodies(self.whole(z))[self.rows] * self._weight

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian_rows, self._jacobian.columns

    def jacobian(self, z: Array) -> Array:
        pairs = zip(self._program.terms, self._jets(z), strict=True)
        slopes = [np.broadcast_to(jet.gradient, terms.columns.shape).ravel() for terms, jet in pairs]
        values = self._jacobian.values([self._linear.data, *slopes])
        return values * self._weight[self._jacobian_rows] * self._size[self._jacobian.columns]

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._hessian.rows, self._hessian.columns

    def hessian(self, z: Array, multipliers: Array, objective_factor: float) -> Array:
        weights = self.by_row(multipliers)
        bends = [
            np.broadcast_to(jet.hessian * weights[terms.rows], (len(terms.columns), *terms.columns.shape)).ravel()
            for terms, jet in zip(self._program.terms, self._jets(z), strict=True)
        ]
        return self._hessian.values(bends) * self._size[self._hessian.rows] * self._size[self._hessian.columns]

    def intermediate(self, phase: int, iteration: int, *_: float) -> bool:
        return self._keep_going(iteration)
