"""The linear model at one of its schedules."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from netsim.optimization.algebra import Affine
from netsim.optimization.curves import PiecewiseCurves
from netsim.optimization.limits import shifting
from netsim.pricing.local_model import LocalModel, linearised
from netsim.pricing.multipliers import Multipliers
from netsim.scheduling.plan import Dispatch
from netsim.support.errors import SolverError


def linear_multipliers(dispatch: Dispatch) -> Multipliers:
    """If they cannot be worked out, no step is `known`."""
    model = _local_model(dispatch)
    try:
        return Multipliers(model)
    except SolverError:
        rigid = replace(model.local, row_sides=model.local.row_sides & False, fixed=model.local.fixed | True)
        return Multipliers(replace(model, local=rigid, known=~model.known))


def _local_model(dispatch: Dispatch) -> LocalModel:
    model, point, devices = dispatch.model, dispatch.point, dispatch.model.devices
    problem, first = model.problem.copy(), devices.problem.row_count
    problem.lower[:], problem.upper[:] = point.bounds
    flows = {carrier: flow.with_reached_limits(problem, point.x) for carrier, flow in model.flows.items()}
    limits = [(carrier, it) for carrier, flow in flows.items() for it in flow.limits(point.x)]
    model.add_mixing(problem, point.around, point.penalty)
    x = np.pad(point.x, (0, problem.column_count - len(point.x)))
    # The penalty on a missed tangent must never set a price.
    held = (np.arange(len(x)) >= len(point.x)) & (problem.cost != 0)
    switch, pairs = point.bounds[:, devices.exclusives.switch], devices.exclusives
    held[pairs.first[switch[1] < 0.5]] = held[pairs.second[switch[0] > 0.5]] = True

    # Neither the cuts on a cost curve, nor a row that only repeats the columns' bounds, is a limit of the case.
    least, most = Affine(problem.matrix, np.zeros(problem.row_count)).range(problem.lower, problem.upper)
    is_cut = abs(problem.matrix[:, model.convex.y]).sum(axis=1) > 0
    is_other = (np.arange(problem.row_count) >= first) & (problem.row_lower < problem.row_upper)
    for it in (it for _, it in limits if not it.on_columns):
        is_other[it.place] = False
    problem.row_lower[is_other & (is_cut | (least >= problem.row_lower - 1e-9))] = -np.inf
    problem.row_upper[is_other & (most <= problem.row_upper + 1e-9)] = np.inf

    curves, size = PiecewiseCurves.join([model.convex, model.curves]), devices.sizes(problem, x)
    size[curves.x] = size[curves.y] = 1.0
    local = linearised(problem, devices, curves, x, size, held)
    reached, draws = np.logical_or(*local.row_sides), {}
    for carrier, rows in model.lossless_rows.items():
        places = np.arange(devices.injections[carrier].size).reshape(model.steps, -1)
        parts = [flows[carrier].draws(reached)] if carrier in flows else []
        count = places.shape[1] - rows.shape[1]
        order = np.argsort(np.append(places[:, :count], places[:, count:]))
        draws[carrier] = sparse.vstack([*parts, shifting(len(reached), (rows, 1.0))], format="csr")[order]
    cost, every = np.where(held, 0, problem.cost), np.ones(model.steps, bool)
    return LocalModel(devices, local, cost, draws, limits, every, float(abs(cost[~local.fixed]).max(initial=1e-9)))
