"""How a cost changes as the bounds of a problem move, and its optimum with them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.highs import LinearSolver
from netsim.optimization.local import Local, largest
from netsim.optimization.options import Solver
from netsim.optimization.saddle import Saddle, linked, parts
from netsim.support.errors import SolverError
from netsim.support.fields import Array

# In scaled units: the curvature given to directions that have none.
_FLAT = 1e-6
# A slope that can be this many times the highest of its kind has no end.
_ENDLESS = 1e3
# Against a slope's own weight of 1: the cost of moving a multiplier, so that none moves without need.
_INERTIA = 1e-5
# In units of the largest multiplier.
_NOISE, _FAINT, _FURTHEST = 1e-8, 1e-2, 1e6
_MOST_TURNS = 24
# Limits bind together if they save more than this share less, each alone.
_SURPLUS = 0.01


@dataclass(frozen=True)
class Savings:
    """For each of some bounds: its part of the saving if its limit gives way `alone`, or all limits do."""

    alone: Array
    shared: Array
    kink: Array
    """The same number for bounds of limits that bind only together, and else −1."""


class Sensitivity:
    """With A for the rows that are reached, in the columns that are not at a bound, and H for the curvature:

    H·u + Aᵀ·y = cost,   A·u = 0

    y is the slope of `cost` by the rows' bounds, along the path that the optimum takes. Where `cost` is the whole
    objective, u = 0 and y are its multipliers. Whatever else was in the objective shapes the path, and is not counted.

    Where rows depend on each other there is a kink, and y is not unique. A small LP then picks the side that is asked.
    """

    def __init__(self, local: Local, cost: Array, options: Solver) -> None:
        self._local, self._options = local, options
        self._rows = np.flatnonzero(local.row_sides.any(axis=0))
        self._free = free = np.flatnonzero(~local.column_sides.any(axis=0) & ~local.fixed)
        reached = local.jacobian[self._rows]
        self._weight = _inverse(largest(reached @ sparse.diags_array(local.size * ~local.fixed)))
        weighted = sparse.csr_array(sparse.diags_array(self._weight) @ reached)
        self._size = _inverse(largest(weighted.T).clip(1e-8 / local.size))
        self._matrix = sparse.csr_array(weighted @ sparse.diags_array(self._size))
        self._matrix.data[abs(self._matrix.data) < 1e-12] = 0
        self._matrix.eliminate_zeros()
        stretch = sparse.diags_array(self._size)
        hessian = sparse.csr_array(stretch @ local.hessian @ stretch)[:, free]
        bends = largest(hessian[free])
        hessian = hessian / (np.quantile(bends[bends > 0], 0.9) if bends.any() else 1.0)

        self._hessian = hessian
        self._system = system = Saddle(hessian[free] + _FLAT * sparse.eye_array(len(free)), self._matrix[:, free])
        self._y, self._z = self._multipliers(cost)
        self._money = float(abs(self._y).max(initial=0) or abs(self._z[~local.fixed]).max(initial=0) or 1.0)
        moves, is_free, self._is_inexact = system.open_directions()
        taken_up = sparse.coo_array(-moves @ self._matrix)
        taken_up.data[(abs(taken_up.data) < 1e-9) | (is_free[taken_up.row] & np.isin(taken_up.col, free))] = 0
        self._moves = sparse.hstack([moves, taken_up], format="csr")
        """Directions × (y, z). A direction that changes z in a free column must be offset by others."""
        self._moves.eliminate_zeros()

    def _multipliers(self, cost: Array) -> tuple[Array, Array]:
        u, y = self._system.solve((cost * self._size)[self._free])
        z = cost * self._size - self._hessian @ u - self._matrix.T @ y
        z[self._free] = 0
        return y, z

    def _places(self) -> tuple[Array, Array]:
        """For the rows and then the columns: where each stands in (y, z), and what unscales it there."""
        position, factor = (np.zeros(self._local.jacobian.shape[0], it) for it in (int, float))
        position[self._rows], factor[self._rows] = np.arange(len(self._rows)), self._weight
        return np.append(position, len(self._rows) + np.arange(len(self._z))), np.append(factor, 1 / self._size)

    def slopes(self, quantity: Array) -> Array:
        """Of another linear function along the path of the optimum, by the bounds of each row and then each column.

        At a kink the rows that depend on each other share theirs.
        """
        position, factor = self._places()
        return np.append(*self._multipliers(quantity))[position] * factor

    def rising(self, shifts: sparse.csr_array, usual: float) -> Array:
        """The slope of the cost as the rows' bounds move by each row of `shifts`, such as for one more unit of load.

        NaN where they cannot move. `usual` is the size of a high slope.
        """
        scaled = sparse.csr_array(shifts[:, self._rows] @ sparse.diags_array(self._weight))
        slopes, kink = scaled @ self._y, self._kink(largest(scaled.T) > 0, np.zeros(len(self._z), bool))
        moves = kink.moves[:, : len(self._y)]
        changes = sparse.csr_array(scaled @ moves.T) * self._money
        if not (asked := np.flatnonzero(largest(changes))).size:
            return slopes
        usual = max(usual, abs(np.delete(slopes, asked)).max(initial=0))
        changes, start = changes[asked] / usual, slopes[asked] / usual
        moved, highest = start + kink.way.transform(changes), np.full(len(asked), -np.inf)
        # Two limits that are nearly alike, as at the ends of a short line, make no kink worth the name.
        faint = largest(moves[:, np.unique(scaled.indices)]) < _FAINT
        sought = changes @ sparse.diags_array(~(faint & kink.is_inexact) * 1.0)
        reach = kink.problem.variables(len(asked), -np.inf, _ENDLESS)
        kink.problem.constrain(start + kink.way.transform(sought) - reach, lower=0)
        for chosen in _turns(sought, kink.parts):
            highest = np.maximum(highest, moved.value(kink.solve(-reach[chosen].sum())))
        slopes[asked] = np.where(highest > _ENDLESS / 2, np.nan, highest * usual)
        return slopes

    def savings(self, place: Array, relief: Array, limit: Array) -> Savings:
        """If the bounds of some rows and columns, numbered in that order, move by `relief`. `limit` numbers the sets of
        them that move as one. At a kink a set saves the least that its multipliers can be.
        """
        position, factor = (it[place] for it in self._places())
        listed = np.bincount(position, minlength=len(self._y) + len(self._z)) > 0
        kink, way = self._kink(*np.split(listed, [len(self._y)])), -np.sign(relief)
        start, unit = way * np.append(self._y, self._z)[position] / self._money, abs(relief) * factor * self._money
        changes = sparse.csr_array(sparse.diags_array(way) @ sparse.csr_array(kink.moves.T)[position])
        alone, shared, kinks = start.copy(), start.copy(), np.full(len(place), -1)
        if (open_ := np.flatnonzero(np.diff(changes.indptr))).size:
            found = kink.least(start[open_], changes[open_], unit[open_], limit[open_])
            alone[open_], shared[open_], kinks[open_] = found.alone, found.shared, found.kink
        alone, shared = (np.where(it > _NOISE, it * unit, 0) for it in (alone, shared))
        return Savings(alone, shared, kinks)

    def _kink(self, rows: Array, columns: Array) -> _Kink:
        """Of the multipliers that are not unique, as far as they bear on the rows and columns of two masks."""
        local, listed = self._local, np.append(rows, columns)
        sides = np.hstack([local.row_sides[:, self._rows], local.column_sides | local.fixed])
        felt = np.flatnonzero((listed | ~sides.all(axis=0)) & (largest(self._moves.T) > 0))
        directions, kept = linked(self._moves[:, felt], np.zeros(self._moves.shape[0], bool), listed[felt])
        start = np.append(self._y, self._z) / self._money
        moves, is_inexact = self._moves[directions], self._is_inexact[directions]
        return _Kink(moves, is_inexact, felt[kept], start, sides, self._options)


class _Kink:
    """An LP in the `way` to go along each of some `moves` of the multipliers.

    Of those that are `felt`, one may be positive only at a lower bound, and negative only at an upper one.
    """

    def __init__(
        self,
        moves: sparse.csr_array,
        is_inexact: Array,
        felt: Array,
        start: Array,
        sides: Array,
        options: Solver,
    ) -> None:
        self.moves, self.problem, self._solver = moves, Problem(), LinearSolver(options)
        self.is_inexact, self.parts = is_inexact, parts(moves[:, felt])[: moves.shape[0]]
        problem, start, sides = self.problem, start[felt], sides[:, felt]
        up, down = (problem.variables(moves.shape[0], 0, _FURTHEST) for _ in range(2))
        self.way, self._distance = up - down, (up + down).sum()
        above, below = (problem.variables(len(felt), 0, np.where(sides[0] | sides[1], np.inf, 0)) for _ in range(2))
        problem.constrain(start + self.way.transform(moves[:, felt].T) - above + below, 0, 0)
        self._wrong = Affine.join([above[~sides[0]], below[~sides[1]]])
        self._is_settled = False

    def least(self, start: Array, changes: sparse.csr_array, weight: Array, limit: Array) -> Savings:
        """Of multipliers that are `start` + `changes` · way. A pair is a limit in one of the `parts`.

        A few LPs with random weights show which pairs can move at all. Those get turns, one from each part at a time.
        """
        part, values = self.parts[changes.indices[changes.indptr[:-1]]], self.problem.variables(len(start))
        self.problem.constrain(values - start - self.way.transform(changes), lower=0)
        (pair_part, _), pair = np.unique([part, limit], axis=1, return_inverse=True)

        def lowest(factors: Array) -> Array:
            costs, largest_of = weight * factors[pair], np.full(part.max() + 1, 1e-300)
            np.maximum.at(largest_of, part, costs)
            found = start + changes @ self.way.value(self.solve((values * (costs / largest_of[part])).sum()))
            return found * (found > _NOISE)

        def worth(multipliers: Array) -> Array:
            return np.bincount(pair, weight * multipliers)

        rest, shared = worth(lowest(np.zeros(len(pair_part)))), lowest(np.ones(len(pair_part)))
        alone, highest, partners = shared.copy(), np.maximum(rest, worth(shared)), nx.Graph()
        has_company = (highest > 0) & (np.bincount(pair_part)[pair_part] > 1)
        tilt = np.exp(np.random.default_rng(0).uniform(-2, 2, len(pair_part)))
        for found in (lowest(it) for it in (tilt, 1 / tilt) if has_company.any()):
            alone, highest = (
                np.where((worth(found) < worth(alone))[pair], found, alone),
                np.maximum(highest, worth(found)),
            )
        asked = np.flatnonzero(has_company & (worth(alone) < (1 - _SURPLUS) * highest))
        asked = asked[np.lexsort((-highest[asked], pair_part[asked]))]
        turn = np.arange(len(asked)) - np.searchsorted(pair_part[asked], pair_part[asked])
        for chosen in (asked[turn == it] for it in range(min(turn.max(initial=-1) + 1, _MOST_TURNS))):
            found = lowest(np.isin(np.arange(len(pair_part)), chosen) * 1.0)
            alone, rise = np.where(np.isin(pair, chosen), found, alone), worth(found) - rest
            for own in chosen[rise[chosen] < -_SURPLUS * rest[chosen]]:
                others = np.flatnonzero((pair_part == pair_part[own]) & (rise > -_SURPLUS * rise[own]))
                partners.add_edges_from((own, it) for it in others)
        kinks = np.full(len(pair_part), -1)
        for members in map(list, nx.connected_components(partners)):
            if worth(alone)[members].sum() < (1 - _SURPLUS) * worth(shared)[members].sum():
                kinks[members] = members[0]
        return Savings(alone, shared, kinks[pair])

    def solve(self, objective: Affine) -> Array:
        if not self._is_settled:
            # Noise, and what was left out of the cost, can give a wrong sign that no move mends.
            least = self._wrong.value(self._solved(self._wrong.sum() / _INERTIA))
            self.problem.upper[self._wrong.columns], self._is_settled = least.clip(0) * (1 + 1e-6), True
        return self._solved(objective)

    def _solved(self, objective: Affine) -> Array:
        self.problem.objective = objective + _INERTIA * self._distance
        if (x := self._solver.solve(self.problem).x) is None:
            raise SolverError("the multipliers are not unique, and the LP that picks among them failed")
        return x


def _turns(changes: sparse.csr_array, parts: Array) -> Iterator[Array]:
    """Masks of the slopes to raise in one LP: all, and then one from each part in which one may rise at another's cost.

    `changes` is slopes × moves, and `parts` numbers the moves that bear on each other.
    """
    changes.eliminate_zeros()
    moving = np.diff(changes.indptr) > 0
    yield moving
    part, alike = parts[changes[moving].indices[changes[moving].indptr[:-1]]], changes[moving]
    # Slopes whose changes are in proportion rise together.
    marks = alike @ np.random.default_rng(0).uniform(1, 2, changes.shape[1]) / largest(alike)
    kinds, kind = np.unique(np.array([part, marks.round(6)]), axis=1, return_inverse=True)
    first, last = (np.searchsorted(kinds[0], kinds[0], side) for side in ("left", "right"))
    turn = np.full(len(moving), -1)
    turn[moving] = np.where(last - first > 1, (np.arange(len(first)) - first) % _MOST_TURNS, -1)[kind.ravel()]
    yield from (turn == number for number in range(turn.max(initial=-1) + 1))


def _inverse(values: Array) -> Array:
    return 1 / np.where(values > 0, values, 1.0)
