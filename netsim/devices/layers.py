"""A device's output in layers, each with the reason why it did not give way to a renewable."""

from __future__ import annotations

import numpy as np

from netsim.devices.commitment import Commitment, Range, whole_steps
from netsim.support.fields import Array

Layers = dict[str, Array]
"""Cause → power in each step that a device could give up, or take in, if that cause were gone."""

FREE = "free"
"""The layer that no rule of the device holds: a network limit or the cost does."""


def unit_layers(power: Array, duty: Array, on: Array, limits: Range, rules: Commitment | None, step_h: float) -> Layers:
    """Of a unit's output, of which `duty` is needed for its heat."""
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
    for first, last in runs(on):
        so_far_h = 0.0
        if first == 0 and rules.initially_on:
            so_far_h = np.inf if rules.initially_on_h is None else rules.initially_on_h
        if so_far_h < rules.min_up_h:
            owed = whole_steps(rules.min_up_h - so_far_h, step_h)
            if so_far_h or (last - first <= owed and owed > 1):
                held[first : min(first + owed, last)] = True
    for first, last in runs(on & idling):
        between = (on[first - 1] if first else rules.initially_on) and last < len(on) and on[last]
        held[first:last] |= bool(between and last - first < whole_steps(rules.min_down_h, step_h))
    return held & (rules.must_run == 0)


def runs(mask: Array) -> Array:
    """Rows of (first, one past the last) for each stretch of true values."""
    return np.flatnonzero(np.diff(mask.astype(int), prepend=0, append=0)).reshape(-1, 2)
