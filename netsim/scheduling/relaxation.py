"""A model with each two-sided curve widened to a convex hull, whose optimum is a proven lower bound."""

from __future__ import annotations

import numpy as np

from netsim.devices.base import ELECTRICITY, RESERVE
from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.curves import PiecewiseCurves
from netsim.scheduling.model import Model
from netsim.support.fields import Array

# A curve that is off by less than this is not worth a cut or a binary.
_CLOSE = 2e-5


class Relaxation:
    """`problem` follows the model's rows as they grow, and has its own for the hulls and their pieces."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.curves = model.curves
        """The curves whose hulls stand for the curves: the model's own, or pieces of them."""
        self.problem: Problem = model.problem.copy()
        self._rows_taken = model.problem.row_count
        self._add_hull(self.curves)
        self._add_capacity()

    def _add_capacity(self) -> None:
        """Σ max·on + the most that all else can feed ≥ the reserve that plants must hold + the network's own load.

        It follows from the other rows, but as one row of binaries it lets the solver derive far stronger cuts.
        """
        case, devices, problem = self.model.case, self.model.devices, self.problem
        plants = {
            it.name: limits.max for it in case.devices if it.spec.commitment_rules and (limits := it.spec.power_range)
        }
        flow = self.model.flows.get(ELECTRICITY)
        own_load = flow.own_load if flow else np.zeros(0)
        if not plants or own_load is None:
            return
        power, on = (devices.columns([f"{name}.{quantity}" for name in plants]) for quantity in (ELECTRICITY, "on"))
        capacity = _totals(np.column_stack(list(plants.values())) * on)
        # The injections may hold more than the devices: the search for shortfalls adds its gaps to them.
        others = _totals(devices.injections[ELECTRICITY]) - _totals(power) - own_load.sum()
        others.matrix.eliminate_zeros()
        needed = self._reserve_of_plants() - others.range(problem.lower, problem.upper)[1]
        problem.constrain(capacity[needed > 0], lower=needed[needed > 0])

    def _reserve_of_plants(self) -> Array | float:
        case, variables = self.model.case, self.model.devices.variables
        if case.reserve is None or case.reserve_shortfall_cost is not None:
            return 0.0
        others = (variables.get((it.name, RESERVE)) for it in case.devices if not it.spec.power_range)
        return np.maximum(case.reserve - sum(self.problem.upper[it] for it in others if it is not None), 0)

    def _add_hull(self, curves: PiecewiseCurves) -> None:
        curves.add_hull(self.problem, 10 * _CLOSE, most=4)

    def catch_up(self) -> None:
        base, new = self.model.problem, slice(self._rows_taken, None)
        if base.row_count > self._rows_taken:
            rows = Affine(base.matrix[new], np.zeros(base.row_count - self._rows_taken))
            self.problem.constrain(rows, base.row_lower[new], base.row_upper[new])
        self._rows_taken = base.row_count
        self.problem.integer[: base.column_count] = base.integer

    def add_cuts(self, x: Array, cost_error: float) -> int:
        on_costs = self.model.convex.add_cuts(self.model.problem, x, cost_error)
        return on_costs + self.curves.add_cuts(self.problem, x, _CLOSE)

    def wrong(self, x: Array) -> Array:
        return self.curves.wrong(x, _CLOSE / 10) & (x[self.curves.on] > 0.5)

    def split(self, x: Array, chosen: Array) -> None:
        """Give each chosen curve a narrow piece around its x, so that its hull there is close to the curve."""
        curves = self.curves[chosen]
        at, width = x[curves.x], curves.high - curves.low
        knots = at[:, None] + width[:, None] * np.array([-0.1, 0.1])
        pieces = curves.split(self.problem, knots)
        self._add_hull(pieces)
        self.curves = PiecewiseCurves.join([self.curves[~chosen], pieces])


def _totals(values: Affine) -> Affine:
    """The sum in each step, of steps × anything."""
    return values.combine(np.ones((values.shape[1], 1)))[:, 0]
