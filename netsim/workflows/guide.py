"""A cheap solve of all the steps that are left, which tells each window what the later ones need."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsim.case.constraints import CONSTRAINTS, STARTS
from netsim.case.model import Case, Scenario
from netsim.case.outlook import STATUS, STOCK, Aim, Key, Outlook
from netsim.devices.base import DeviceSpec
from netsim.devices.device import Device
from netsim.optimization.algebra import Affine
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.scheduling.rough import solve_roughly
from netsim.support.fields import Array
from netsim.support.method import method
from netsim.support.progress import Progress
from netsim.workflows.coarsening import coarse, miniature
from netsim.workflows.windows import dearest, during

# In longer steps a balance may be missed at this multiple of the dearest power, as means can ask the impossible.
_GAP_PRICE = 20
# A wide miss of an aim costs this multiple of its price.
_STIFFNESS = 2.0
# A miss is wide if it is what a window moves, or this share of it where the guide has made every discrete choice.
_REACH_OF_A_SCHEDULE = 0.03


@dataclass(frozen=True, eq=False)
class _Course:
    """Of a stock, or of what is still to be added to a total. The arrays have a value at each edge of a step."""

    expected: Array
    price: Array
    stiffness: Array
    least: Array | None = None
    most: Array | None = None


@dataclass(frozen=True, eq=False)
class _Forecast:
    """Of one scenario. The arrays have a value for each of the guide's steps."""

    courses: dict[Key, _Course]
    bought: dict[str, Array]
    """By supply with a peak price."""
    rises: Array
    costs: Array
    reach: float = 1.0


@dataclass(frozen=True, eq=False)
class Guide:
    first: int
    """The steps of the horizon that were over when it was made."""
    edges: Array
    """Of its steps, counted in steps of the horizon."""
    forecasts: list[_Forecast]
    status: str
    """solved, or why its forecasts are only straight lines."""
    bound: float | None

    @property
    def is_exact(self) -> bool:
        """Whether it has the case's own steps, and so is a relaxation of it."""
        return self.edges[1] - self.edges[0] == 1

    def last_levels(self, number: int) -> dict[str, float]:
        courses = self.forecasts[number].courses
        return {f"{name}.level": float(it.expected[-1]) for (kind, name), it in courses.items() if kind == STOCK}

    def constraint_prices(self, number: int) -> dict[str, float]:
        courses = self.forecasts[number].courses
        return {name: float(it.price[0]) for (kind, name), it in courses.items() if kind == CONSTRAINTS}

    def window(self, number: int, rest: Case, length: int, limits: Mapping[str, tuple[Array, Array]]) -> Case:
        """The first steps of what is left of a scenario. `limits` are the stocks', for all steps of the horizon."""
        if length >= rest.steps:
            return rest
        forecast, end = self.forecasts[number], round(self.edges[-1]) - rest.steps + length
        # The share of each of the guide's steps that lies after the window.
        later = np.clip((self.edges[1:] - end) / np.diff(self.edges), 0, 1)
        aims = {key: self._aim(it, end, forecast.reach * length) for key, it in forecast.courses.items()}

        def ending(device: Device) -> DeviceSpec:
            spec = device.spec
            if device.name in forecast.bought:
                spec = spec.with_peak_paid(float(forecast.bought[device.name][later > 0].max()))
            return spec.ending_within(*(it[end - 1] for it in limits[device.name])) if spec.stock else spec

        span = self.edges[1] - self.edges[0]
        rises = np.repeat(forecast.rises / span, np.diff(np.round(self.edges.clip(end))).astype(int))
        cost = rest.outlook.cost + float(forecast.costs @ later) if rest.cvar else 0.0
        outlook = Outlook(aims, dearest(rest, np.append(rest.outlook.rises, rises)), cost)
        return replace(during(rest, slice(0, length)).with_specs(ending), outlook=outlook)

    def _aim(self, course: _Course, end: int, length: float) -> Aim:
        edge = int(np.searchsorted(self.edges, end + 1e-9, "right")) - 1
        moves = abs(np.diff(course.expected)).sum() / (self.edges[-1] - self.edges[0])
        aim = Aim(
            float(np.interp(end, self.edges, course.expected)),
            float(course.price[edge]),
            float(course.stiffness[edge]),
            float(moves * length),
        )
        if course.least is None or course.most is None:
            return aim
        return replace(aim, least=float(course.least[edge]), most=float(course.most[edge]))


def guide_steps(scenarios: Sequence[Scenario], window: int) -> int:
    """The most that a guide may have, so that memory stays flat."""
    case = scenarios[0].case
    elements = len(case.devices) + sum(len(network.branches) for network in case.networks.values())
    return max(method().guide_size // (elements * len(scenarios)), window)


def make_guide(rests: Sequence[Scenario], first: int, window: int, progress: Progress) -> Guide:
    """A rough solution of what is left after `first` steps, in longer steps if it is large."""
    left = rests[0].case.steps
    steps = min(left, guide_steps(rests, window))
    edges, is_exact = np.linspace(first, first + left, steps + 1), steps == left
    if not (spans := _spans_windows(rests[0].case)) and (first or not is_exact):
        return Guide(first, edges, [_Forecast({}, {}, np.zeros(steps), np.zeros(steps))] * len(rests), "solved", None)
    devices = [DeviceModel(it.case) if is_exact else _with_slacks(DeviceModel(coarse(it.case, steps))) for it in rests]
    found = solve_roughly([Model(it) for it in devices], np.array([it.probability for it in rests]), progress, spans)
    if found.status != "solved":
        return Guide(first, edges, [_straight(it, is_exact) for it in devices], found.status, None)
    forecasts = [_forecast(*own, is_exact) for own in zip(devices, found.xs, found.duals, strict=True)]
    if not is_exact and forecasts[0].bought:
        forecasts = _with_sampled_peaks(rests, forecasts, steps, progress)
    return Guide(first, edges, forecasts, "solved", found.bound if is_exact and not first else None)


def _with_sampled_peaks(
    rests: Sequence[Scenario], forecasts: list[_Forecast], steps: int, progress: Progress
) -> list[_Forecast]:
    """Means hide the short swings for which a higher peak pays. A sample of the real steps has them."""
    devices = []
    for rest, forecast in zip(rests, forecasts, strict=True):
        paths = {name: it.expected for (kind, name), it in forecast.courses.items() if kind == STOCK}
        hours = rest.case.steps * rest.case.step_h
        turns_h = {name: hours * np.ptp(it) / abs(np.diff(it)).sum() for name, it in paths.items() if np.ptp(it) > 0}
        devices.append(_with_slacks(DeviceModel(miniature(rest.case, steps, turns_h))))
    found = solve_roughly([Model(it) for it in devices], np.array([it.probability for it in rests]), progress, True)
    if not found.xs:
        return forecasts
    return [
        replace(
            it, bought={name: own.clip(x[model.variables[name, "bought"]].max()) for name, own in it.bought.items()}
        )
        for it, model, x in zip(forecasts, devices, found.xs, strict=True)
    ]


def _spans_windows(case: Case) -> bool:
    """Whether anything ties steps together over more than the few that an overlap can see."""
    has_totals = case.emissions.cap is not None or any(it.over_horizon for it in case.constraints)
    by_device = (it.spec.stock or (it.spec.purchase and it.spec.purchase.has_peak_price) for it in case.devices)
    return bool(has_totals or case.robust or case.cvar or any(by_device))


def _with_slacks(devices: DeviceModel) -> DeviceModel:
    problem, price = devices.problem, _GAP_PRICE * devices.dearest_power()
    for carrier, injection in devices.injections.items():
        least, most = injection.range(problem.lower, problem.upper)
        fed = problem.variables(least.shape, 0, np.maximum(-most, 0))
        taken = problem.variables(least.shape, 0, np.maximum(least, 0))
        devices.injections[carrier] = injection + fed - taken
        problem.objective = problem.objective + price * (fed + taken).sum()
    return devices


def _forecast(devices: DeviceModel, x: Array, duals: Array, is_exact: bool) -> _Forecast:
    case, courses = devices.case, {}
    turnover = float(abs(devices.problem.cost) @ abs(x[: devices.problem.column_count]))

    def course(expected: Array, price: Array, is_count: bool = False) -> _Course:
        """What has no price, as it is ample or counted, is held to its course by a share of all cost."""
        usual = abs(price).mean()
        if is_count or usual * abs(expected).max() <= 1e-6 * turnover:
            usual = 0.1 * turnover / max(abs(np.diff(expected)).sum(), abs(expected).max(), 1)
        return _Course(expected, price, _STIFFNESS * np.maximum(abs(price), usual))

    for device in case.devices:
        if stock := device.spec.stock:
            path = devices.stock_path(device).value(x)
            expected = np.append(stock.start, stock.start + np.cumsum(path) if stock.is_sum else path)
            price = duals[devices.rules[device.name, stock.rule][1]] * stock.kept_per_h**case.step_h
            courses[STOCK, device.name] = course(expected, np.resize(price, case.steps + 1))
    for key, total in devices.totals.items():
        columns = total.by_step.matrix.indices
        choices = x[columns[devices.problem.discrete[columns]]]
        is_count = 0 < len(choices) == len(columns) and np.allclose(choices, choices.round(), atol=1e-6)
        own = course(_still_to_come(total.by_step.value(x)), np.full(case.steps + 1, duals[total.row]), is_count)
        courses[key] = _with_range(own, devices, total.by_step, is_exact)
    # A unit that may not start again has to be on where later steps need it.
    totals = (it for it in case.constraints if it.over_horizon)
    for unit in dict.fromkeys(term.device for it in totals for term in it.terms if term.quantity == STARTS):
        on = x[devices.variables[unit, "on"]]
        if np.allclose(on, on.round(), atol=1e-6):
            courses[STATUS, unit] = course(np.append(on[0], on), np.zeros(case.steps + 1), is_count=True)
    peaks = [it.name for it in case.devices if (purchase := it.spec.purchase) and purchase.has_peak_price]
    bought = {name: x[devices.variables[name, "bought"]] for name in peaks}
    choices = x[np.flatnonzero(devices.problem.integer)]
    is_schedule = is_exact and choices.size and np.allclose(choices, choices.round(), atol=1e-6)
    reach = _REACH_OF_A_SCHEDULE if is_schedule else 1.0
    return _Forecast(courses, bought, devices.rises.value(x), devices.step_costs.value(x), reach)


def _straight(devices: DeviceModel, is_exact: bool) -> _Forecast:
    """For want of a solution, stocks go straight to their ends, and totals are shared by length."""
    case, problem, courses = devices.case, devices.problem, {}
    none, stiff = np.zeros(case.steps + 1), np.full(case.steps + 1, devices.dearest_power() / case.step_h)
    for device in case.devices:
        if stock := device.spec.stock:
            end = device.spec.stock_limits(case.step_h)[0][-1]
            courses[STOCK, device.name] = _Course(np.linspace(stock.start, end, case.steps + 1), none, stiff)
    for key, total in devices.totals.items():
        limit = next(it[total.row] for it in (problem.row_upper, problem.row_lower) if math.isfinite(it[total.row]))
        own = _Course(np.linspace(limit + total.by_step.constant.sum(), 0, case.steps + 1), none, stiff)
        courses[key] = _with_range(own, devices, total.by_step, is_exact)
    return _Forecast(courses, {}, none[1:], none[1:])


def _with_range(course: _Course, devices: DeviceModel, by_step: Affine, is_exact: bool) -> _Course:
    """What later steps can add at all. Longer steps only tell its sign for sure."""
    least, most = by_step.range(devices.problem.lower, devices.problem.upper)
    if not is_exact:
        least, most = np.where(least < 0, -np.inf, 0), np.where(most > 0, np.inf, 0)
    return replace(course, least=_still_to_come(least), most=_still_to_come(most))


def _still_to_come(by_step: Array) -> Array:
    return np.append(np.cumsum(by_step[::-1])[::-1], 0)
