"""When a unit is on, and how fast its output may move: one formulation for generators, CHP and converters."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from netsim.devices.base import Mean, earlier
from netsim.support.fields import Array, Name, NonNegative, Spec, Switches, default, require_order

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock


class StartupCost(Spec):
    after_off_h: NonNegative
    """The cost applies after at least this long off. The first entry also covers shorter stops."""
    cost: NonNegative
    """For one start."""


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [{"after_off_h": 0, "cost": value}]


class Commitment(Spec):
    min_up_h: NonNegative = 0
    """Least time on after a start, rounded up to whole steps."""
    min_down_h: NonNegative = 0
    """Least time off after a stop."""
    startup_cost: Annotated[
        list[StartupCost],
        Field(min_length=1),
        BeforeValidator(_as_list, json_schema_input_type=float | list[StartupCost]),
    ] = default(0)
    """For one start: a number, or a list of costs by time off."""
    shutdown_cost: NonNegative = 0
    """For one stop."""
    startup_fuel: NonNegative = 0
    """Energy drawn in the first step on."""
    shutdown_fuel: NonNegative = 0
    """Energy drawn in the first step off."""
    startup_max: NonNegative | None = None
    """Most output in the first step on. Absent: the larger of `min` and one step's ramp."""
    shutdown_max: NonNegative | None = None
    """Most output in the last step on, with the same default."""
    shutdown_output_max: NonNegative | None = None
    """Most output in the last step on, where `shutdown_max` is to leave room for reserve above it."""
    initially_on_h: NonNegative | None = None
    """How long the unit has been on before the first step. Absent: for long."""
    initially_off_h: NonNegative | None = None
    """How long it has been off."""
    initial_output: float | None = None
    """Output before the first step. Absent for a unit that is on: the first step has no ramp limit."""
    initial_mode: Name | None = None
    """The mode that a converter was in. Absent: the first if there is an `initial_output`, else any."""
    must_run: Switches = default(0)
    """1 or true in the steps in which the unit is on whenever it is available and `min_down_h` allows."""

    # Of the step before a window: the unit's `min` and its reserve, which decide whether it may stop after that step.
    _min_before: float | None = None
    _reserve_before: float = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.initially_on_h is not None and self.initially_off_h is not None:
            raise ValueError("give either initially_on_h or initially_off_h")
        if not self.initially_on and self.initial_output:
            raise ValueError("a unit with initially_off_h has no initial_output")
        if any(a.after_off_h >= b.after_off_h or a.cost > b.cost for a, b in pairwise(self.startup_cost)):
            raise ValueError("startup_cost must rise, in time off and in cost, from entry to entry")
        return self

    @property
    def initially_on(self) -> bool:
        return self.initially_off_h is None

    def check_fit(self, least: float, most: float) -> None:
        """Refuse limits with which a unit of this range could never start or stop."""
        if np.isinf(most):
            raise ValueError("a device with commitment needs a max")
        for name in ("startup_max", "shutdown_max", "shutdown_output_max"):
            if (limit := getattr(self, name)) is not None:
                require_order("min", least, f"commitment.{name}", limit)

    def halved_times(self) -> dict[tuple[str, ...], Array | float]:
        times = {"min_up_h": self.min_up_h, "min_down_h": self.min_down_h}
        return {("commitment", name): hours / 2 for name, hours in times.items() if hours}

    def cost_of_start(self, off_h: float) -> float:
        reached = [entry for entry in self.startup_cost if entry.after_off_h <= off_h + 1e-9]
        return (reached or self.startup_cost[:1])[-1].cost

    @classmethod
    def always_on(cls, steps: int) -> Self:
        """Rules that leave a unit as it is without any. Only rules can hold the initial output that ramps need."""
        return cls.model_construct(must_run=np.ones(steps), startup_cost=[StartupCost(after_off_h=0, cost=0)])

    def averaged(self, mean: Mean) -> Self:
        """For steps so long that no limit on switching is worth keeping."""
        return self.model_construct(must_run=mean(self.must_run), startup_cost=self.startup_cost[:1])

    def without_duties(self, during: Array, trip_cost: float) -> Self:
        return self.but(
            must_run=self.must_run * ~during,
            shutdown_cost=self.shutdown_cost + trip_cost * bool(self.must_run.any()),
            min_up_h=0.0,
            shutdown_max=None,
            shutdown_output_max=None,
        )

    def after(self, on: Array, step_h: float, output: float, least: float, reserve: float = 0.0) -> Self:
        """The rules for what follows some steps with this status. The other values are those of the last step."""
        changes = np.flatnonzero(on != on[-1])
        hours: float | None = (len(on) - (changes[-1] + 1 if changes.size else 0)) * step_h
        if hours and not changes.size and on[-1] == self.initially_on:
            earlier_h = self.initially_on_h if on[-1] else self.initially_off_h
            hours = None if earlier_h is None else hours + earlier_h
        if on[-1]:
            rules = self.but(initially_on_h=hours, initially_off_h=None, initial_output=output)
        else:
            rules = self.but(initially_on_h=None, initially_off_h=hours, initial_output=None)
        rules._min_before, rules._reserve_before = least, reserve
        return rules

    def may_stop_first(self, output: float, least: float, fall: float) -> bool:
        """Whether the first step may be off after this output. `least` stands in for the `min` of the step before."""
        least = least if self._min_before is None else self._min_before
        most = max(least, fall) if self.shutdown_max is None else self.shutdown_max
        most_output = np.inf if self.shutdown_output_max is None else self.shutdown_output_max
        return output <= min(most - self._reserve_before, most_output) + 1e-6 * (1 + abs(output))


@dataclass(frozen=True)
class Status:
    """On, start and stop in each step, as variables or as numbers."""

    on: Array
    start: Array
    stop: Array
    stays_on: bool = False
    """Whether a start is followed by at least one more step on."""


@dataclass(frozen=True)
class Range:
    """The limits of one output. Ramps are per hour."""

    min: Array
    max: Array
    ramp_up: float | None
    ramp_down: float | None

    @property
    def has_ramps(self) -> bool:
        return self.ramp_up is not None or self.ramp_down is not None


def whole_steps(hours: float, step_h: float) -> int:
    return max(math.ceil(hours / step_h - 1e-9), 0)


def commit(block: DeviceBlock, rules: Commitment | None, available: Array) -> Status:
    """The status u, v, w of a unit, with Rajan and Takriti's rows for the minimum times UT and DT:

    u(t) − u(t−1) = v(t) − w(t),   Σ v over the last UT steps ≤ u(t),   Σ w over the last DT steps ≤ 1 − u(t)

    A step in which the unit is unavailable ends its duty to stay on. If it trips there, the down time wins over
    `must_run`. Without rules it is on whenever available.
    """
    if rules is None:
        block.column("on", available)
        change = np.diff(available, prepend=available[0])
        return Status(available, np.maximum(change, 0), np.maximum(-change, 0))
    steps, step_h = np.arange(block.steps), block.step_h
    up, down = (max(whole_steps(hours, step_h), 1) for hours in (rules.min_up_h, rules.min_down_h))
    may_trip = earlier(available, rules.initially_on) > available
    may_rest = steps - np.maximum.accumulate(np.where(may_trip, steps, -down)) < down
    least, most = rules.must_run * available * ~may_rest, available.copy()
    if rules.initially_on_h is not None:
        owed = steps < whole_steps(rules.min_up_h - rules.initially_on_h, step_h)
        least = np.maximum(least, owed * np.minimum.accumulate(available))
    if rules.initially_off_h is not None:
        most[: whole_steps(rules.min_down_h - rules.initially_off_h, step_h)] = 0
    on = block.variable("on", np.minimum(least, most), most, integer=True, first_stage=True)
    # The rows below make these whole wherever `on` is, and the solver is quicker if it need not branch on them.
    start = block.variable("start", 0, most, implied_integer=True)
    stop = block.variable("stop", 0, 1, implied_integer=True)
    was_on = float(rules.initially_on)
    block.equal("status", on - earlier(on, was_on), start - stop)
    back_since = np.maximum.accumulate(np.where(available == 0, steps, 0))
    block.at_most("min_up", block.sums(start, np.maximum(steps - up + 1, back_since)), on)
    block.at_most("min_down", block.sums(stop, np.maximum(steps - down + 1, 0)), 1 - on)
    if (unless_tripped := may_rest & (rules.must_run * most > 0)).any():
        trips = block.sums(may_trip.astype(float) * stop, np.maximum(steps - down + 1, 0))
        block.at_most("must_run", 1 - trips, on, where=unless_tripped)
    block.cost(rules.startup_cost[-1].cost * start)
    block.cost(rules.shutdown_cost * stop)
    if len(rules.startup_cost) > 1:
        _credit_warm_starts(block, rules, start, stop, down)
    block.column("on", on)
    return Status(on, start, stop, stays_on=up > 1)


def _credit_warm_starts(block: DeviceBlock, rules: Commitment, start: Array, stop: Array, down: int) -> None:
    """Every start pays the cold price, and earns some back if it is matched with a recent stop (Knueven et al.)."""
    cold = rules.startup_cost[-1]
    lags = range(down, whole_steps(cold.after_off_h, block.step_h))
    pairs = [(t - lag, t, lag * block.step_h) for t in range(block.steps) for lag in lags if lag <= t]
    if rules.initially_off_h is not None:
        pairs += [(block.steps, t, rules.initially_off_h + t * block.step_h) for t in range(block.steps)]
    pairs = [pair for pair in pairs if rules.cost_of_start(pair[2]) < cold.cost]
    matches = block.variable("match", 0, 1, size=len(pairs))
    stops, starts, saved = (np.zeros(size, object) for size in (block.steps + 1, block.steps, block.steps))
    for match, (stopped, started, off_h) in zip(matches, pairs, strict=True):
        stops[stopped] += match
        starts[started] += match
        saved[started] += (rules.cost_of_start(off_h) - cold.cost) * match
    block.at_most("one_start_a_stop", stops, np.append(stop, 1))
    block.at_most("one_stop_a_start", starts, start)
    block.cost(saved)


def transition_fuel(rules: Commitment | None, status: Status, step_h: float) -> Array | float:
    """The power that starts and stops draw."""
    if rules is None or not (rules.startup_fuel or rules.shutdown_fuel):
        return 0.0
    return rules.startup_fuel / step_h * status.start + rules.shutdown_fuel / step_h * status.stop


def switching_limits(limits: Range, rules: Commitment | None, available: Array, step_h: float) -> tuple[Array, Array]:
    """The most output in each step, if it is the first one on, and if it is the last."""
    given = (rules.startup_max, rules.shutdown_max) if rules else (None, None)
    first, last = (
        np.minimum(
            limits.max, own if own is not None else np.inf if ramp is None else np.maximum(limits.min, ramp * step_h)
        )
        for own, ramp in zip(given, (limits.ramp_up, limits.ramp_down), strict=True)
    )
    return first, np.where(np.append(available[1:], 0) == 0, limits.max, last)


def band(status: Status, first_max: Array, last_max: Array, low: float, high: float) -> Array:
    """How much of the output between two levels a step can use. Stating it for each piece of a curve is tighter."""
    room = (high - low) * status.on - (high - np.clip(first_max, low, high)) * status.start
    return room - (high - np.clip(last_max, low, high)) * np.append(status.stop[1:], 0) if status.stays_on else room


def output(
    block: DeviceBlock,
    name: str,
    limits: Range,
    status: Status,
    rules: Commitment | None,
    available: Array,
    before: float | None,
    reserve: Array | None = None,
    reserve_down: Array | None = None,
) -> Array:
    """An output p that was `before` ahead of the first step, with reserves r, r↓ and start and stop limits SU, SD:

    min·u ≤ p − r↓,   p + r ≤ max·u − (max − SU)·v(t) − (max − SD)·w(t+1)
    p(t) + r − p(t−1) ≤ RU·(u − v) + SU·v − min·w
    p(t−1) − p(t) + r↓ ≤ RD·(u − v) + SD·w − min·v

    The stop limit and the ramp down do not hold into a step in which the unit is unavailable: it trips.
    """
    low, high, on, start, stop = limits.min, limits.max, status.on, status.start, status.stop
    rise, fall = (np.inf if ramp is None else ramp * block.step_h for ramp in (limits.ramp_up, limits.ramp_down))
    first_max, last_max = switching_limits(limits, rules, available, block.step_h)
    if on.dtype == object:
        power = block.variable(name, np.minimum(low, 0) * available, np.maximum(high, 0) * available)
    else:
        power = block.variable(name, low * on, np.where(on, np.where(start, first_max, high), 0))
    top = power if reserve is None else power + reserve
    bottom = power if reserve_down is None else power - reserve_down
    if on.dtype == object or reserve_down is not None:
        block.at_most(f"{name}_min", low * on, bottom)
    if on.dtype == object:
        starting, stopping = (high - first_max) * start, (high - last_max) * np.append(stop[1:], 0)
        if status.stays_on or (first_max == high).all() or (last_max == high).all():
            block.at_most(f"{name}_max", top, high * on - starting - stopping)
        else:
            lower_last, lower_first = np.maximum(first_max - last_max, 0), np.maximum(last_max - first_max, 0)
            block.at_most(f"{name}_max", top, high * on - starting - lower_last * np.append(stop[1:], 0))
            block.at_most(f"{name}_max_last", top, high * on - stopping - lower_first * start)
    elif reserve is not None:
        block.at_most(f"{name}_max", top, on * np.where(start, first_max, high))

    known = np.arange(block.steps) >= (before is None)
    before = before or 0.0
    previous, low_before, high_before = earlier(power, before), earlier(low, before), earlier(high, before)
    if (binding := known & (rise < high - low_before)).any():
        room = rise * (on - start) + np.where(np.isinf(first_max), 0, first_max) * start - low_before * stop
        where = binding & ((on.dtype == object) | (earlier(available, 1) > 0))
        block.at_most(f"{name}_ramp_up", top - previous, room, where=where)
    if (binding := known & (fall < high_before - low) & (available > 0)).any():
        leaving = earlier(np.where(np.isinf(last_max), 0, last_max), before) * stop
        block.at_most(
            f"{name}_ramp_down", previous - bottom, fall * (on - start) + leaving - low * start, where=binding
        )
    if rules and rules.shutdown_output_max is not None:
        beyond = np.maximum(high - rules.shutdown_output_max, 0)
        block.at_most(f"{name}_before_stop", power, high * on - beyond * np.append((available * stop)[1:], 0))
    switching = rules or Commitment.always_on(1)
    if on.dtype == object and available[0] and not switching.may_stop_first(before, low[0], fall):
        block.at_most(f"{name}_first_stop", stop[:1], 0)
    return power
