"""The history of a unit that starts and stops: its switches, its time on and off, and what it may put out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import shapely

from netsim.devices import Chp, Converter, Generator
from netsim.devices.base import ELECTRICITY, HEAT, RESERVE
from netsim.devices.commitment import Commitment, Range
from netsim.devices.converter import Mode
from netsim.support.fields import Array
from netsim.validation.audit.columns import DeviceColumns

Unit = Generator | Chp | Converter


def switches(on: Array, was_on: bool) -> tuple[Array, Array]:
    """The first steps on, and the first steps off."""
    now = on > 0.5
    before = np.append(was_on, now[:-1])
    return now & ~before, before & ~now


def unit_switches(spec: Unit, on: Array) -> tuple[Array, Array]:
    return switches(on, spec.commitment.initially_on if spec.commitment else on[0] > 0.5)


def spells(on: Array, rules: Commitment, step_h: float) -> Iterator[tuple[int, bool, float]]:
    """For each switch: its step, whether it is a start, and for how many hours the unit was in the other state."""
    start, stop = switches(on, rules.initially_on)
    earlier_h = rules.initially_on_h if rules.initially_on else rules.initially_off_h
    since_h = -np.inf if earlier_h is None else -earlier_h
    for step in np.flatnonzero(start | stop):
        yield int(step), bool(start[step]), step * step_h - since_h
        since_h = step * step_h


def resting(spec: Unit, on: Array, step_h: float) -> Array:
    """The steps within the minimum down time after a trip or after the initial stop, which `must_run` yields to."""
    rest, begins_h = np.zeros(len(on), bool), np.arange(len(on)) * step_h
    if rules := spec.commitment:
        stops_h = begins_h[unit_switches(spec, on)[1] & (spec.available == 0)].tolist()
        for stop_h in stops_h + ([] if rules.initially_off_h is None else [-rules.initially_off_h]):
            rest |= (begins_h >= stop_h) & (begins_h - stop_h < rules.min_down_h - 1e-9)
    return rest


def switching_fuel(spec: Unit, on: Array, step_h: float) -> Array:
    start, stop = unit_switches(spec, on)
    rules = spec.commitment
    return (rules.startup_fuel * start + rules.shutdown_fuel * stop) / step_h if rules else np.zeros(len(on))


def fuel_burnt(columns: DeviceColumns, spec: Generator | Chp) -> Array:
    assert spec.fuel
    running = spec.fuel.value(columns["on"], columns[ELECTRICITY], columns[HEAT] if isinstance(spec, Chp) else 0.0)
    return running + switching_fuel(spec, columns["on"], columns.step_h)


def mode_statuses(columns: DeviceColumns, spec: Converter) -> list[Array]:
    modes = spec.all_modes
    return [columns[f"on_{mode.name}" if len(modes) > 1 else "on"] for mode in modes]


def switching_draws(columns: DeviceColumns, spec: Converter) -> dict[str, Array]:
    """By carrier: a start burns the input of the mode that it enters, and a stop that of the mode that it leaves."""
    draws: dict[str, Array] = defaultdict(lambda: np.zeros(columns.case.steps))
    if rules := spec.commitment:
        modes, (start, stop) = spec.all_modes, unit_switches(spec, columns["on"])
        for mode, on in zip(modes, mode_statuses(columns, spec), strict=True):
            before = np.append(mode.name == (rules.initial_mode or modes[0].name), on[:-1] > 0.5)
            energy = rules.startup_fuel * (start & (on > 0.5)) + rules.shutdown_fuel * (stop & before)
            draws[mode.input] += energy / columns.step_h
    return draws


def mode_outputs(columns: DeviceColumns, spec: Converter) -> Iterator[tuple[Mode, Array, Array]]:
    """Each mode, when it runs, and its first output."""
    for mode, on in zip(spec.all_modes, mode_statuses(columns, spec), strict=True):
        yield mode, on, on * columns[mode.first]


def mode_powers(mode: Mode, first: Array) -> dict[str, Array]:
    """The power into each node while a mode runs."""
    powers = {carrier: first * ratio / mode.outputs[mode.first] for carrier, ratio in mode.outputs.items()}
    drawn = np.interp(first, *np.transpose(mode.points)) if mode.points else first / mode.outputs[mode.first]
    return powers | {mode.input: -drawn}


def conversion(columns: DeviceColumns, spec: Converter, firsts: list[Array]) -> dict[str, Array]:
    """The power into each node, from each mode's status and first output."""
    switching = switching_draws(columns, spec)
    powers = {carrier: -switching[carrier] for carrier in spec.carriers}
    for mode, on, first in zip(spec.all_modes, mode_statuses(columns, spec), firsts, strict=True):
        for carrier, power in mode_powers(mode, first).items():
            powers[carrier] = powers[carrier] + (on > 0.5) * power
    return powers


class Envelope:
    """The limits on one output that follow from the step before. Infinite where none applies."""

    def __init__(
        self, spec: Unit, limits: Range, on: Array, power: Array, before: float | None, was_on: bool, step_h: float
    ) -> None:
        rules, count = spec.commitment, len(on)
        start, stop = switches(on, was_on)
        running_on = (on > 0.5) & ~start & (np.arange(count) >= (before is None))
        self.previous = np.append(before or 0.0, power[:-1])
        rise, fall = (np.inf if ramp is None else ramp * step_h for ramp in (limits.ramp_up, limits.ramp_down))
        self.rise, self.fall = np.where(running_on, rise, np.inf), np.where(running_on, fall, np.inf)
        first = np.maximum(limits.min, rise) if not rules or rules.startup_max is None else rules.startup_max
        least_before = np.append(limits.min[0], limits.min[:-1])
        last = np.maximum(least_before, fall) if not rules or rules.shutdown_max is None else rules.shutdown_max
        self.on_start = np.where(start, first, np.inf)
        self.before_stop = np.where(stop & (spec.available > 0), last, np.inf)
        """In the first step off: the most that the step before may have put out. A trip has no such limit."""
        own = np.inf if not rules or rules.shutdown_output_max is None else rules.shutdown_output_max
        self.output_before_stop = np.where(stop & (spec.available > 0), np.minimum(last, own), np.inf)
        """The same without the reserve."""


def plant_envelope(columns: DeviceColumns, spec: Generator | Chp) -> Envelope:
    rules, on = spec.commitment, columns["on"]
    before = rules.initial_output if rules else None
    was_on = rules.initially_on if rules else on[0] > 0.5
    return Envelope(spec, spec.power_range, on, columns[ELECTRICITY], before, was_on, columns.step_h)


def spare_capacity(columns: DeviceColumns, spec: Generator | Chp, kind: str) -> Array:
    """The reserve of one kind that a plant could really deliver within each step."""
    envelope, bottom, top = plant_envelope(columns, spec), spec.power_range.min, spec.power_range.max
    if isinstance(spec, Chp):
        bottom, top = spec.power_limits(columns[HEAT])
    if kind != RESERVE:
        lowest = np.maximum(bottom, envelope.previous - envelope.fall)
        return np.nan_to_num(columns[ELECTRICITY] - lowest).clip(0) * columns["on"]
    limits = [top, envelope.on_start, np.append(envelope.before_stop[1:], np.inf), envelope.previous + envelope.rise]
    return np.nan_to_num(np.min(limits, axis=0) - columns[ELECTRICITY]).clip(0) * columns["on"]


def distance_from_region(spec: Chp, power: Array, heat: Array) -> Array:
    return shapely.distance(spec.shape, shapely.points(np.nan_to_num(power), np.nan_to_num(heat)))
