"""A device's output in layers, each with the reason why it did not give way to a renewable."""

from __future__ import annotations

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.devices import Chp, Converter, Demand, Generator, Storage, Supply
from netsim.devices.base import ELECTRICITY, HEAT
from netsim.devices.commitment import Commitment, Range, whole_steps
from netsim.devices.device import Device
from netsim.support.fields import Array

FREE = "free"
"""The layer that no rule of the device holds: a network limit or the cost does."""


def layers(case: Case, device: Device, carrier: str, schedule: pd.DataFrame) -> dict[str, Array]:
    """Cause → power in each step that the device could give up, or take in, if that cause were gone."""
    spec = device.spec

    def column(quantity: str) -> Array:
        return np.asarray(schedule.get(f"{device.name}.{quantity}", np.zeros(case.steps)), float)

    power = column(carrier)
    if isinstance(spec, Supply):
        least = spec.min * spec.efficiency * spec.available
        sales = np.where(spec.sell_price > 0, spec.sale_limit, 0) if spec.sell_price is not None else 0
        return {FREE: power - least + sales / spec.efficiency, "min_output": least}
    if isinstance(spec, Demand):
        return {FREE: column("shed")}
    if isinstance(spec, Storage) and spec.charge_carrier == carrier:
        # A store is full in this sense if it cannot take more now without overflowing later.
        full = column("level") >= spec.energy.max * (1 - 1e-6)
        full_later = np.maximum.accumulate(full[::-1])[::-1] & (spec.available > 0)
        return {"full_store": np.where(full_later, spec.charge.max + power, 0)}
    if isinstance(spec, Generator | Chp) and carrier == ELECTRICITY:
        duty = _least_power(spec, column(HEAT), power) if isinstance(spec, Chp) else 0 * power
        return _unit_layers(power, duty, column("on"), spec.power_range, spec.commitment, case.step_h)
    if isinstance(spec, Chp) and carrier == HEAT:
        return {FREE: power}
    if isinstance(spec, Converter):
        total: dict[str, Array] = {}
        for mode in spec.all_modes:
            if carrier in mode.outputs:
                on = column(f"on_{mode.name}" if len(spec.all_modes) > 1 else "on")
                first = on * column(mode.first)
                duty = first * (carrier != HEAT and HEAT in mode.outputs)
                for cause, layer in _unit_layers(first, duty, on, mode.range, spec.commitment, case.step_h).items():
                    total[cause] = total.get(cause, 0) + layer * mode.outputs[carrier] / mode.outputs[mode.first]
        return total
    return {}


def _least_power(spec: Chp, heat: Array, power: Array) -> Array:
    """The least power at which the region allows each step's heat. Zero where less heat would not lower it."""
    corners = spec.corners
    lowest = corners[corners[:, 0] == corners[:, 0].min()]
    return np.where(heat > lowest[:, 1].max(), np.fmin(spec.power_limits(heat)[0], power), 0)


def _unit_layers(
    power: Array, duty: Array, on: Array, limits: Range, rules: Commitment | None, step_h: float
) -> dict[str, Array]:
    least = np.minimum(limits.min * on, power).clip(0)
    for_heat = np.clip(duty, least, power)
    before = np.append(rules.initial_output or 0 if rules else 0, power[:-1])
    for_ramps = for_heat
    if limits.ramp_down is not None:
        for_ramps = np.maximum(for_ramps, before - limits.ramp_down * step_h)
    if limits.ramp_up is not None:
        for_ramps = np.maximum(for_ramps, np.append(power[1:], 0) - limits.ramp_up * step_h)
    for_ramps = np.minimum(for_ramps, power)
    timed = _held_by_time(on > 0.5, power <= least * (1 + 1e-6), rules, step_h)
    return {
        FREE: power - for_ramps,
        "ramp": for_ramps - for_heat,
        "heat_duty": for_heat - least,
        "min_time": least * timed,
        "min_output": least * ~timed,
    }


def _held_by_time(on: Array, idling: Array, rules: Commitment | None, step_h: float) -> Array:
    """On for no longer than the minimum up time, or idling between two uses for less than the minimum down time."""
    held = np.zeros(len(on), bool)
    if rules is None:
        return held
    for first, last in _runs(on):
        so_far_h = 0.0
        if first == 0 and rules.initially_on:
            so_far_h = np.inf if rules.initially_on_h is None else rules.initially_on_h
        if so_far_h < rules.min_up_h:
            owed = whole_steps(rules.min_up_h - so_far_h, step_h)
            if so_far_h or (last - first <= owed and owed > 1):
                held[first : min(first + owed, last)] = True
    for first, last in _runs(on & idling):
        between = (on[first - 1] if first else rules.initially_on) and last < len(on) and on[last]
        held[first:last] |= bool(between and last - first < whole_steps(rules.min_down_h, step_h))
    return held & (rules.must_run == 0)


def _runs(mask: Array) -> Array:
    """Rows of (first, one past the last) for each stretch of true values."""
    return np.flatnonzero(np.diff(mask.astype(int), prepend=0, append=0)).reshape(-1, 2)
