"""A program as Ipopt sees it: presolved, scaled, and with exact sparse derivatives."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from netsim.optimization.jets import Jet
from netsim.optimization.presolve import presolve
from netsim.optimization.program import COST, Program
from netsim.support.fields import Array

# A row is scaled down no further than this. At a line of next to no impedance, its tolerance would be megawatts.
_STEEPEST = 100.0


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

    def __init__(self, program: Program) -> None:
        self._program, self._matrix = program, program.matrix
        start, size = program.start_and_size()
        lower, upper, needed = presolve(program, size, program.terms)
        needed[COST] = False
        self._x = np.clip(start, lower, upper)
        self._free = np.flatnonzero(lower < upper)
        self._size, self._linear = size[self._free], sparse.coo_array(self._matrix)
        self.start = self._x[self._free] / self._size
        self._at: Array | None = None
        position = np.full(program.column_count, -1)
        position[self._free] = np.arange(len(self._free))

        terms = program.terms
        self._entry_rows = np.concatenate([self._linear.row, *(np.tile(it.rows, len(it.columns)) for it in terms)])
        self._entry_columns = np.concatenate([self._linear.col, *(it.columns.ravel() for it in terms)])
        rows, columns = self._entry_rows, position[self._entry_columns]
        self._jacobian = _Pattern(rows, columns, needed[rows] & (columns >= 0))
        self.rows, self._jacobian_rows = np.unique(self._jacobian.rows, return_inverse=True)
        self._in_cost = np.flatnonzero(rows == COST)
        pairs = [np.broadcast_arrays(position[it.columns][:, None], position[it.columns]) for it in terms]
        first, second = (np.concatenate([np.zeros(0, int), *(pair[k].ravel() for pair in pairs)]) for k in (0, 1))
        self._hessian = _Pattern(first, second, (first >= second) & (second >= 0))
        self._hessian_scale = self._size[self._hessian.rows] * self._size[self._hessian.columns]

        self._jacobian_scale, steepest = self._size[self._jacobian.columns], np.zeros(len(self.rows))
        np.maximum.at(steepest, self._jacobian_rows, abs(self.jacobian(self.start)))
        self._weight = 1 / np.clip(steepest, 1e-3, _STEEPEST)
        self._jacobian_scale = self._jacobian_scale * self._weight[self._jacobian_rows]
        limits = (program.row_lower[self.rows] * self._weight, program.row_upper[self.rows] * self._weight)
        self.bounds = (lower[self._free] / self._size, upper[self._free] / self._size, *limits)
        cost = program.cost[self._free] * self._size
        # Small costs must stand out from the barrier, even among penalties, which must not swamp the arithmetic.
        self.money = 1.0
        if cost.any():
            small = min(np.quantile(abs(cost[cost != 0]), 0.1), abs(cost) @ abs(self.start) or np.inf)
            self.money = max(small, abs(cost).max() / 1e5)
        self._cost = cost / self.money

        bodies, settled = self._bodies(self._x), np.ones(program.row_count, bool)
        settled[self.rows] = False
        miss = np.maximum(program.row_lower - bodies, bodies - program.row_upper)
        self.consistent = bool((miss <= 1e-6 * (1 + abs(self._matrix) @ size))[settled].all())
        """Whether the rows that have no free column left are met."""

    def whole(self, z: Array) -> Array:
        x = self._x.copy()
        x[self._free] = z * self._size
        return x

    def duals(self, multipliers: Array) -> Array:
        """How the objective rises with each row's bounds. NaN for rows that the presolve took out."""
        duals = np.full(self._program.row_count, np.nan)
        duals[self.rows] = -multipliers * self._weight * self.money
        return duals

    def reduced_costs(self, z: Array, duals: Array, on_bounds: Array) -> Array:
        """The same for each column's bounds, its own or those that rows have become.

        A free column has Ipopt's multipliers `on_bounds`, as what its rows leave over is noise where they are steep.
        """
        weights = np.nan_to_num(duals)
        weights[COST] = -1.0
        pull = np.concatenate(self._slopes(z)) * weights[self._entry_rows]
        reduced = self._program.cost - np.bincount(self._entry_columns, pull, self._program.column_count)
        reduced[self._free] = on_bounds * self.money / self._size
        return reduced

    def _bodies(self, x: Array) -> Array:
        bodies = self._matrix @ x
        for terms in self._program.terms:
            bodies += np.bincount(terms.rows, terms.formula(*x[terms.columns]), len(bodies))
        return bodies

    def _jets(self, z: Array) -> list[Jet]:
        if self._at is None or not np.array_equal(z, self._at):
            x, self._at = self.whole(z), z.copy()
            self._known = [terms.jet(x) for terms in self._program.terms]
        return self._known

    def _slopes(self, z: Array) -> list[Array]:
        pairs = zip(self._program.terms, self._jets(z), strict=True)
        return [self._linear.data, *(np.broadcast_to(jet.gradient, it.columns.shape).ravel() for it, jet in pairs)]

    def objective(self, z: Array) -> float:
        nonlinear = self._bodies(self.whole(z))[COST] if self._in_cost.size else 0.0
        return float(self._cost @ z + nonlinear / self.money)

    def gradient(self, z: Array) -> Array:
        if not self._in_cost.size:
            return self._cost
        slopes = np.concatenate(self._slopes(z))[self._in_cost]
        nonlinear = np.bincount(self._entry_columns[self._in_cost], slopes, len(self._x))[self._free]
        return self._cost + nonlinear * self._size / self.money

    def constraints(self, z: Array) -> Array:
        return self._bodies(self.whole(z))[self.rows] * self._weight

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian_rows, self._jacobian.columns

    def jacobian(self, z: Array) -> Array:
        return self._jacobian.values(self._slopes(z)) * self._jacobian_scale

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._hessian.rows, self._hessian.columns

    def hessian(self, z: Array, multipliers: Array, objective_factor: float) -> Array:
        weights = np.zeros(self._program.row_count)
        weights[self.rows], weights[COST] = multipliers * self._weight, objective_factor / self.money
        bends = [
            np.broadcast_to(jet.hessian * weights[terms.rows], (len(terms.columns), *terms.columns.shape)).ravel()
            for terms, jet in zip(self._program.terms, self._jets(z), strict=True)
        ]
        return self._hessian.values(bends) * self._hessian_scale
