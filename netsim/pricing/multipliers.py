"""Prices, and the worth of limits, at the repair's optimum.

Ipopt's own multipliers will not do: they hold the tolls, they are missing for what the presolve took out, and where
they are not unique they are anything up to the penalty. So the devices' rows as the case has them are joined to the
networks' rows as Ipopt left them, and the slopes of the devices' cost alone are worked out there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netsim.optimization.sensitivity import Sensitivity
from netsim.physics.limits import Limits
from netsim.pricing.joint import Joint
from netsim.repairing.attempt import Attempt
from netsim.repairing.nlp import Nlp
from netsim.repairing.optimum import Optimum
from netsim.support.fields import Array

# Ipopt's optimum stands for a schedule whose cost is this near, as a share of a group's turnover, or the whole.
_SAME_COST, _SAME_TOTAL = 2e-4, 1e-6
# And for one in which no device is further than this from it, in units of its size.
_SAME_POWER = 2e-3


@dataclass(frozen=True, eq=False)
class NetworkMultipliers:
    """Of one nonlinear solve, by its own rows and columns."""

    optimum: Optimum
    valid: Array
    """Which of its steps are those of the final schedule."""
    duals: Array
    reduced: Array

    def of(self, limits: Limits) -> Array:
        return (self.reduced if limits.on_columns else self.duals)[limits.place]


@dataclass(frozen=True, eq=False)
class Multipliers:
    known: Array
    """The steps that have any."""
    prices: dict[str, Array]
    """Carrier → steps × nodes: the cost of one more unit of power for one step. NaN where none can be had."""
    x: Array
    duals: Array
    reduced: Array
    """These three are of the devices' problem."""
    networks: list[NetworkMultipliers]


def multipliers(attempt: Attempt, x: Array) -> Multipliers | None:
    """For the schedule with the devices' columns `x`, in the steps in which it is the attempt's optimum."""
    devices, nlp, point = attempt.devices, attempt.nlp, attempt.point
    unusable = point.infeasible | np.array([it is None for it in point.optima])
    groups = (np.bincount(nlp.step_group, unusable) == 0) & _same(nlp, x, point.x)
    if not (known := groups[nlp.step_group]).any():
        return None
    unknown = (nlp.column_group >= 0) & ~groups[nlp.column_group]
    held = unknown | attempt.linear.discrete | attempt.held
    held[devices.model.day_ahead] = True
    joint = Joint(devices, nlp, point.x, held, np.where(known, point.optima, np.array(None)))
    sensitivity = Sensitivity(joint.local, joint.cost, devices.case.solver)
    slopes = sensitivity.rising(sparse.vstack(list(joint.draws.values()), format="csr"), nlp.tolls.highest_price)
    prices, first = {}, 0
    for carrier, shifts in joint.draws.items():
        own, first = slopes[first : first + shifts.shape[0]], first + shifts.shape[0]
        prices[carrier] = np.where(np.diff(shifts.indptr) > 0, own, np.nan).reshape(len(known), -1)
        prices[carrier][~known] = np.nan
    duals, reduced = sensitivity.relieved(*joint.listed())
    # The last entry is where a row or column that is left out points.
    duals, reduced = np.append(duals, 0.0), np.append(reduced, 0.0)
    networks = [NetworkMultipliers(it.optimum, it.valid, duals[it.rows], reduced[it.columns]) for it in joint.parts]
    rows, columns = devices.model.problem.row_count, len(x)
    return Multipliers(known, prices, joint.x, duals[:rows], reduced[:columns] * ~unknown, networks)


def _same(nlp: Nlp, x: Array, optimum: Array) -> Array:
    """For each group of steps. A linear schedule that holds is kept unless Ipopt's is cheaper."""
    own = nlp.column_group >= 0
    dearer, gross, moved = (
        np.bincount(nlp.column_group[own], it[own], nlp.step_group.max() + 1)
        for it in (
            nlp.problem.cost * (x - optimum),
            abs(nlp.problem.cost * x),
            abs(x - optimum) > _SAME_POWER * nlp.size,
        )
    )
    return (abs(dearer) <= _SAME_COST * gross) | (moved == 0) | (abs(dearer.sum()) <= _SAME_TOTAL * gross.sum())
