"""The curves of pumps in the scheduling model."""

from __future__ import annotations

import numpy as np

from netsim.networks import GasNetwork
from netsim.networks.pumps import Pumps
from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.curves import PiecewiseCurves
from netsim.scheduling.networks.stations import Stations
from netsim.support.fields import Array

_TANGENTS = 16


def add_gas_pumps(
    problem: Problem,
    network: GasNetwork,
    stations: Stations,
    squared_bar: Affine,
    kg_s: Affine,
    most_kg_s: Array,
) -> PiecewiseCurves:
    """While a pump is active:  p_to − p_from = lift(V),   V·p_from = m/(ρ/p).

    That is exact in four squares: of the two pressures, of V, and of the mean of V and p_from, each scaled to 1.
    `kg_s` is for every branch, of plain gas with the same volume.
    """
    pumps, branches = network.pumps, len(network.pipes) + network.pumps.rows
    squares = [squared_bar[:, end[branches]] for end in network.ends]
    (low_in, high_in), (low_out, high_out) = (np.sqrt(it.range(problem.lower, problem.upper)) for it in squares)
    per_kg_s = 3600 / network.density_kg_m3_bar
    most = np.minimum(pumps.run_out_m3_h, per_kg_s * most_kg_s / low_in).clip(1e-6)
    low = np.array([low_in / high_in, low_out / high_out, 0 * most, low_in / high_in / 2])
    x, y = problem.variables(low.shape, -np.inf), problem.variables(low.shape, -np.inf)
    problem.constrain(x, low, 1)
    problem.constrain(y[0] - squares[0] / high_in**2, 0, 0)
    problem.constrain(y[1] - squares[1] / high_out**2, 0, 0)
    problem.constrain(x[0] + x[2] - 2 * x[3], 0, 0)
    # Bounded like this, a flow that passes the pump by leaves the rows a finite room.
    volume = problem.variables(most.shape, -2 * most_kg_s, 2 * most_kg_s)
    problem.constrain(volume - kg_s[:, branches], 0, 0)
    unmoved = volume * per_kg_s / (most * high_in) - (2 * y[3] - (y[0] + y[2]) / 2)
    unlifted = high_out * x[1] - high_in * x[0] - (pumps.a + pumps.b * most * x[2] + pumps.c * most**2 * y[2])
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for unknowns in (x, y):
        lower[unknowns.columns], upper[unknowns.columns] = 0, 1
    idle = 1 - stations.active[:, pumps.rows]
    for name, off in (("pump_flow", unmoved), ("pump_lift", unlifted)):
        for side, room in (("min", off), ("max", -off)):
            rows = problem.constrain(room - room.range(lower, upper)[0].clip(None, 0) * idle, 0)
            stations.rules[f"{name}_{side}"] = network.compressors.index[pumps.rows], rows
    on = problem.variables((), 1, 1).columns
    return PiecewiseCurves.of(
        x.columns, y=y.columns, on=on, low=low, high=1.0, signed=False, two_sided=True, worth=10.0
    )


def water_lifts(problem: Problem, pumps: Pumps, m3_h: Affine, reach_m3_h: Array) -> Affine:
    """Steps × pumps: anything from no lift up to the concave envelope of the curve, for flows within ±`reach_m3_h`."""
    lift, on_curve = problem.variables(m3_h.shape), np.minimum(reach_m3_h, pumps.run_out_m3_h)
    forwards = problem.variables(m3_h.shape)
    problem.constrain(forwards - m3_h, lower=0)
    ends = np.linspace(0, 1, _TANGENTS)[:, None, None] * on_curve
    chord = (pumps.lift_bar(on_curve) - pumps.a) / reach_m3_h.clip(1e-9)
    slopes = np.concatenate([pumps.b + 2 * pumps.c * ends, [chord, 0 * chord]]).clip(None, 0)
    # Beyond the end of its curve a pump gives nothing, and each line must stay above that too.
    heights = np.maximum(pumps.highest_bar(on_curve, slopes), -slopes * reach_m3_h)
    problem.constrain(lift - slopes * forwards, upper=heights)
    return lift
