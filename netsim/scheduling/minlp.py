"""What the search works on: a MILP with nonconvex curves, and constraints that are added once violated."""

from __future__ import annotations

import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.curves import PiecewiseCurves
from netsim.optimization.options import Solver
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.exclusive import Exclusives
from netsim.support.fields import Array


class Minlp:
    """`problem` holds every linear row. What ties y to x in the two-sided `curves` is left to each method."""

    problem: Problem
    curves: PiecewiseCurves
    convex: PiecewiseCurves
    """The curves that tangents alone stand for."""
    exclusives: Exclusives
    turns: Array
    """As `Flow.turns`."""
    switches: Array
    """The columns of the binaries of valves and stations."""
    day_ahead: Array
    options: Solver
    steps: int
    devices: DeviceModel | None = None
    """Whose columns come first, if this is a whole scenario."""
    pipes_store = False

    def add_valid_inequalities(self, problem: Problem) -> None:
        """To a relaxation with the same columns."""

    def violates_lazy_constraints(self, x: Array) -> bool:
        raise NotImplementedError

    def add_lazy_constraints(self, x: Array) -> bool:
        """Those that `x` violates. Returns whether there were any."""
        raise NotImplementedError

    def violates_mixing(self, x: Array) -> bool:
        """Whether `x` misses an equation of mixing, which has no envelope."""
        return False

    def add_mixing(self, problem: Problem, x: Array | None, penalty: float) -> None:
        """The tangents of those equations at `x`, if there is one."""

    def objective(self, x: Array) -> float:
        """With the convex costs on their exact curves."""
        exact = x[: self.problem.column_count].copy()
        exact[self.convex.y] = x[self.convex.x] ** 2
        return float(self.problem.objective.value(exact))


class Block(Minlp):
    """Some columns of a whole that share no row with the others, which stay at `x`.

    It adds its lazy constraints to the whole too.
    """

    def __init__(self, whole: Minlp, columns: Array, x: Array, steps: int) -> None:
        self._whole, self._x, self._rows_seen = whole, x[: whole.problem.column_count], whole.problem.row_count
        problem, position = whole.problem, np.full(whole.problem.column_count, -1)
        position[columns] = 0
        curves = (it.on[position[it.x] >= 0] for it in (whole.curves, whole.convex))
        pairs = np.array([whole.exclusives.first, whole.exclusives.second, whole.exclusives.switch])
        # Curves, pairs and turns need all their columns, also those that are fixed.
        groups = [it[:, (position[it] >= 0).any(axis=0)].ravel() for it in (pairs, whole.turns)]
        self.columns = np.unique(np.concatenate([columns, *curves, *groups]))
        position[self.columns] = np.arange(len(self.columns))
        self.problem = problem.restricted(self.columns, self._x)
        self.curves, self.convex = whole.curves.renumbered(position), whole.convex.renumbered(position)
        self.exclusives = whole.exclusives.renumbered(position)
        self.turns = position[whole.turns[:, position[whole.turns[2]] >= 0]]
        self.switches = position[np.intersect1d(whole.switches, columns)]
        self.day_ahead, self.options, self.steps = np.zeros(0, int), whole.options.but(threads=1), steps

    def _embedded(self, x: Array) -> Array:
        whole = self._x.copy()
        whole[self.columns] = x[: len(self.columns)]
        return whole

    def violates_lazy_constraints(self, x: Array) -> bool:
        return self._whole.violates_lazy_constraints(self._embedded(x))

    def add_lazy_constraints(self, x: Array) -> bool:
        whole, before = self._whole, self.problem.row_count
        while self.problem.row_count == before and whole.add_lazy_constraints(self._embedded(x)):
            self.problem.take_restricted_rows(whole.problem, self._rows_seen, self.columns, self._x)
            self._rows_seen = whole.problem.row_count
        return self.problem.row_count > before
