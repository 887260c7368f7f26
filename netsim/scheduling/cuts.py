"""Rows that every schedule of the plants meets anyway, but that a relaxation of their commitment would not.

They stay out of the model itself, where they would take a share of the shadow prices.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from netsim.devices.base import ELECTRICITY, RESERVE
from netsim.devices.commitment import switching_limits, whole_steps
from netsim.devices.device import Device
from netsim.optimization.algebra import Affine, Problem
from netsim.scheduling.devices import DeviceModel, by_step
from netsim.scheduling.networks import Flow
from netsim.support.fields import Array


def add_plant_cuts(problem: Problem, devices: DeviceModel, grid: Flow | None) -> None:
    """`problem` begins with the devices' columns."""
    plants = [it for it in devices.case.devices if it.spec.commitment_rules and it.spec.power_range]
    if plants:
        _add_capacity(problem, devices, grid, plants)
        for plant in plants:
            _add_trajectories(problem, devices, plant)


def _add_capacity(problem: Problem, devices: DeviceModel, flow: Flow | None, plants: list[Device]) -> None:
    """Σ max·on + the most that all else can feed ≥ the reserve that plants must hold + the network's own load.

    As one row of binaries, this lets the solver derive far stronger cuts.
    """
    if (own_load := flow.own_load if flow else np.zeros(0)) is None:
        return
    power, on = (devices.columns([f"{it.name}.{quantity}" for it in plants]) for quantity in (ELECTRICITY, "on"))
    capacity = by_step(np.column_stack([limits.max for it in plants if (limits := it.spec.power_range)]) * on)
    # The injections may hold more than the devices: the search for shortfalls adds its gaps to them.
    others = by_step(devices.injections[ELECTRICITY]) - by_step(power) - own_load.sum()
    others.matrix.eliminate_zeros()
    needed = _reserve_of_plants(problem, devices) - others.range(problem.lower, problem.upper)[1]
    problem.constrain(capacity[needed > 0], lower=needed[needed > 0])


def _reserve_of_plants(problem: Problem, devices: DeviceModel) -> Array | float:
    case, variables = devices.case, devices.variables
    if case.reserve is None or case.reserve_shortfall_cost is not None:
        return 0.0
    others = (variables.get((it.name, RESERVE)) for it in case.devices if not it.spec.power_range)
    return np.maximum(case.reserve - sum(problem.upper[it] for it in others if it is not None), 0)


def _add_trajectories(problem: Problem, devices: DeviceModel, plant: Device) -> None:
    """A slow unit needs several steps to its max after a start, and from it before a stop (Pan and Guan):

    p + r ≤ max·u − Σ_i (max − SU − i·RU)⁺·v(t−i) − (max − SD)·w(t+1)
    p     ≤ max·u − Σ_i (max − SU − i·RU)⁺·v(t−i) − Σ_j (max − SD − j·RD)⁺·w(t+1+j)

    With i + j ≤ UT − 2, no two of these starts and stops can both happen. An outage in between lifts a term.
    """
    rules, limits, available = plant.spec.commitment_rules, plant.spec.power_range, plant.spec.available
    assert rules
    assert limits
    steps, step_h = len(available), devices.case.step_h
    if not limits.has_ramps or (reach := min(whole_steps(rules.min_up_h, step_h), steps + 1) - 1) < 2:
        return
    first, last = switching_limits(limits, rules, available, step_h)
    last_output = np.minimum(last, np.inf if rules.shutdown_output_max is None else rules.shutdown_output_max)
    now, lags, outages = np.arange(steps)[:, None], np.arange(reach), np.append(0, np.cumsum(available == 0))

    def cuts(limit: Array, ramp: float | None, way: int) -> Array:
        """Steps × lags: what a start (−1) or stop (1) takes from the max."""
        then, switch = now + way * lags, now + way * lags + (way > 0)
        ends = np.sort(np.broadcast_arrays(now, switch.clip(0, steps - 1)), axis=0)
        counts = (switch >= 0) & (switch < steps) & (outages[ends[1] + 1] == outages[ends[0]])
        moved = np.where(lags > 0, np.inf, 0) if ramp is None else lags * ramp * step_h
        return (limits.max[:, None] - limit[then.clip(0, steps - 1)] - moved).clip(0) * counts

    def total(name: str, factors: Array, way: int) -> Affine:
        step, lag = np.nonzero(factors)
        entries = factors[step, lag], (step, devices.variables[plant.name, name][step + way * lag + (way > 0)])
        return Affine(sparse.csr_array(entries, shape=(steps, problem.column_count)), np.zeros(steps))

    rising, falling = cuts(first, limits.ramp_up, -1), cuts(last_output, limits.ramp_down, 1)
    power, on = (Affine.of(devices.variables[plant.name, name]) for name in ("power", "on"))
    room = limits.max * on - power
    if (slow := rising[:, 1:].any(axis=1)).any():
        held = devices.variables.get((plant.name, RESERVE))
        left = room - total("start", rising, -1) - total("stop", cuts(last, None, 1), 1)
        problem.constrain((left if held is None else left - Affine.of(held))[slow], lower=0)
    if (slow := falling[:, 1:].any(axis=1)).any():
        longest = np.flatnonzero(falling.any(axis=0))[-1]
        left = room - total("start", rising[:, : reach - longest], -1) - total("stop", falling, 1)
        problem.constrain(left[slow], lower=0)
