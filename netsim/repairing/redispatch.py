"""The cheapest schedule on the exact networks, with the devices' discrete choices fixed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsim.case.injections import Injections
from netsim.networks.states import States, in_steps, joined, overlaid, with_steps
from netsim.optimization import ipopt
from netsim.optimization.program import Program
from netsim.physics import EQUATIONS
from netsim.physics.base import Aim, Equations, solve_with_limits
from netsim.physics.batches import Batches
from netsim.physics.pool import PoolEquations
from netsim.repairing.devices import FixedDevices, LinearSchedule
from netsim.repairing.optimum import Optimum
from netsim.repairing.point import NOISE, OperatingPoint
from netsim.repairing.prices import Charges
from netsim.scheduling.networks import FLOWS, Flow
from netsim.support.fields import Array

# A limit can be worth more than the penalty. Only one that is this many times higher shows that it cannot be met.
_HARSHER = 300
_TIE_ROUNDS = 3
_PAIR_ROUNDS = 4
# The states that hold a network's discrete choices.
_CHOICES = ("_resting", "_direction", "valve_states")


@dataclass(frozen=True, eq=False)
class NonlinearProblem:
    """Of some steps."""

    program: Program
    columns: Array
    """The devices' columns that the program's first ones stand for."""
    steps: Array
    equations: list[Equations]
    flows: list[Flow]
    """Of networks whose linear rows are exact."""

    def missed(self, x: Array) -> Array:
        return np.max([np.zeros(len(self.steps)), *(it.missed(x) for it in self.equations)], axis=0)

    def optimum(self, answer: ipopt.Answer) -> Optimum:
        return Optimum.of(self.program, answer, self.columns, self.steps, self.equations, self.flows)

    def states(self, answer: ipopt.Answer) -> States:
        added = {name: values for it in self.equations for name, values in it.columns(answer.x).items()}
        parts = [it.states(answer.x) | it.prices(answer) for it in self.equations]
        parts += [it.states(answer.x) for it in self.flows]
        return joined(parts) | {"_schedule": pd.DataFrame(added, range(len(self.steps)))}


@dataclass(frozen=True, eq=False)
class _Scores:
    """Sums over each group of steps."""

    failed: Array
    missed: Array
    cost: Array
    """With the tolls."""
    gross: Array
    """The sum of the sizes of the cost's parts."""


class Redispatch:
    """Steps that no ramp, store or pipe ties together are solved apart, and again only where something has changed.

    Balances are hard at first. Only where that fails may they be missed at a penalty, which shows where the trouble is.
    """

    def __init__(
        self,
        linear: LinearSchedule,
        hint: States,
        apart: bool = False,
        suspect: Array | None = None,
        secure: bool = True,
        pools: frozenset[str] = frozenset(),
    ) -> None:
        """`suspect` marks the steps that are expected to be in trouble, for which hard balances are not tried.

        The networks of the carriers in `pools` only balance.
        """
        self.pools = pools
        self.blurs = True
        """False where the start has made the networks' choices, which a rough solve would take long to make again."""
        self.linear, self.devices, self._apart = linear, FixedDevices(linear, apart), apart
        self.case, model = self.devices.case, linear.devices
        self._suspect = np.zeros(self.case.steps, bool) if suspect is None else suspect
        self._iterations = 0
        self.charges = Charges(self.devices)
        self._concession = self.charges.penalty if secure else None
        self.tolls = self.charges.tolls(linear.states)
        schedule = model.schedule(linear.x)
        self.injections = {it: Injections(self.case, it, schedule, model.table) for it in self.case.networks}
        steps, states = self.case.steps, overlaid(linear.states, hint)
        self.start = OperatingPoint(
            self.devices.x, self.devices.shut, states, np.zeros(steps), np.full(steps, "", object), np.full(steps, None)
        )

    def optimum(self, start: OperatingPoint, steps: Array) -> OperatingPoint:
        """Of all steps, with tolls that are high enough and no higher. Those outside the mask are solved already."""
        point, count = self._with_ties(self.solve(start, steps)), self.case.steps
        for revise in (lambda it: self.charges.raised(self.tolls, it.states), lambda it: self.charges.tolls(it.states)):
            tolls = revise(point)
            if not (changed := self.charges.differ(self.tolls, tolls, count) & ~point.unsound).any():
                break
            self.tolls = {it: np.where(changed[:, None], tolls[it], self.tolls[it]) for it in tolls}
            again = self.solve(point, changed)
            worse = (again.unsound > point.unsound) | (again.conceded > point.conceded)
            point = self._with_ties(self._taking(point, again, np.bincount(self.devices.step_group, worse) == 0))
        self.devices.tie(None)
        return point

    def _with_ties(self, point: OperatingPoint) -> OperatingPoint:
        """Once it keeps the limits across steps that were held back."""
        rounds = 0
        while (steps := self.devices.tie(point.x)).any():
            if (rounds := rounds + 1) > _TIE_ROUNDS:
                steps = steps | self.devices.tie(None)
            point = self.solve(point, steps)
        return point

    def solve(self, start: OperatingPoint, steps: Array, rough: bool = True, hard_only: bool = False) -> OperatingPoint:
        """With the groups that hold the steps of a mask solved anew. `rough` allows a rough solve first."""
        point, chosen = start, np.unique(self.devices.step_group[steps])
        nodes = self.case.network_node_count
        batches = Batches(chosen, nodes * np.bincount(self.devices.step_group)[chosen])
        for groups in batches:
            before = self._iterations
            point = self._solve_groups(point, groups, rough, hard_only)
            batches.took(self._iterations - before)
        return point

    def improved(
        self, point: OperatingPoint, trial: OperatingPoint, steps: Array, rough: bool = True
    ) -> OperatingPoint:
        """`point`, with those groups solved from `trial` that come out better."""
        if not steps.any():
            return point
        other = self.solve(trial, steps, rough, hard_only=not point.unsound[steps].any())
        return self._taking(point, other, self._is_better(other, point, steps))

    def _is_better(self, other: OperatingPoint, point: OperatingPoint, steps: Array) -> Array:
        """For each group that holds a step of the mask."""
        old, new = self._scores(point), self._scores(other)
        cheaper = (old.missed == 0) & (new.missed == 0) & (new.cost < old.cost - 1e-6 * old.gross)
        better = (new.failed == 0) & ((old.failed > 0) | (new.missed < 0.999 * old.missed) | cheaper)
        return better & (np.bincount(self.devices.step_group, steps) > 0)

    def best_of(
        self,
        point: OperatingPoint,
        trials: Iterable[OperatingPoint],
        steps: Array,
        is_useless: Callable[[OperatingPoint], Array],
    ) -> OperatingPoint:
        """Like `improved`, for several trials. In a step in which `point` is useless, any that is not is better."""
        groups = self.devices.step_group
        best = replace(point, missed=np.where(is_useless(point), np.inf, point.missed))
        for trial in trials:
            other = self.solve(trial, steps, rough=False, hard_only=True)
            usable = np.bincount(groups, other.failed) == 0
            if usable[groups[steps]].any():
                usable &= np.bincount(groups, other.unsound) == 0
                point = self._taking(point, other, usable & self._is_better(other, point, steps))
                usable &= np.bincount(groups, is_useless(other)) == 0
                best = self._taking(best, other, usable & self._is_better(other, best, steps))
        return self._taking(best, point, np.bincount(groups, np.isinf(best.missed)) > 0)

    def with_pairs_turned(self, point: OperatingPoint) -> OperatingPoint:
        """Where the open flow of an exclusive pair has stopped, the other might have been wanted."""
        pairs, shut = self.devices.pairs, point.shut.copy()
        stopped = pairs[:, shut[pairs].any(axis=0) & ~point.x[pairs].any(axis=0)]
        shut[stopped] = ~shut[stopped]
        steps = np.isin(self.devices.step_group, self.devices.column_group[stopped])
        return self.improved(point, replace(point, shut=shut), steps)

    def with_unsound_as_at_start(self, point: OperatingPoint) -> OperatingPoint:
        unsound = np.bincount(self.devices.step_group, point.unsound) > 0
        reverted = self._taking(point, self.start, unsound)
        return replace(reverted, missed=np.where(unsound[self.devices.step_group], np.inf, point.missed))

    def _taking(self, point: OperatingPoint, other: OperatingPoint, groups: Array) -> OperatingPoint:
        devices = self.devices
        return point.with_part(
            other, groups[devices.step_group], groups[devices.column_group] & (devices.column_group >= 0)
        )

    def _scores(self, point: OperatingPoint) -> _Scores:
        devices = self.devices
        own, costs = devices.column_group >= 0, devices.cost * point.x
        tolled = sum(
            (
                self.tolls[it].max(axis=1) * injections.power.value(point.x).sum(axis=1)
                for it, injections in self.injections.items()
            ),
            np.zeros(self.case.steps),
        )
        failed, missed, tolls = (
            np.bincount(devices.step_group, it)
            for it in (point.failed, point.missed * (point.missed > NOISE) + point.conceded, tolled)
        )
        cost, gross = (
            np.bincount(devices.column_group[own], it[own], devices.group_count) for it in (costs, abs(costs))
        )
        return _Scores(failed, missed, cost + tolls, gross)

    def _solve_groups(self, start: OperatingPoint, groups: Array, rough: bool, hard_only: bool) -> OperatingPoint:
        steps, begun = np.isin(self.devices.step_group, groups), start
        penalties = [math.inf] * (hard_only or not self._suspect[steps].any()) + [self.charges.penalty] * (
            not hard_only
        )

        def first_to_converge(start: OperatingPoint, rough: bool, warm: bool) -> OperatingPoint:
            for penalty in penalties:
                if not (point := self._attempt(start, groups, Aim(penalty, rough), warm)).failed[steps].any():
                    break
            return point

        if rough and self.blurs and self._has_choices(start, np.flatnonzero(steps)):
            blurred = first_to_converge(start, rough=True, warm=False)
            begun = start if blurred.failed[steps].any() else blurred
            if begun is blurred and not self.devices.is_exact:
                return blurred  # only an estimate is asked for
        point = first_to_converge(begun, rough=False, warm=begun is not start)
        if point.failed[steps].any() and len(groups) > 1:
            for half in np.array_split(groups, 2):
                start = self._solve_groups(start, half, rough, hard_only)
            return start
        if point.failed[steps].any() and not hard_only:
            # The start itself may be what misleads Ipopt, as when it is a power flow on the lower branch.
            choices = {name: it for name, it in start.states.items() if name in _CHOICES}
            point = self._attempt(start, groups, Aim(self.charges.penalty), hint=choices)
        missing = np.unique(self.devices.step_group[steps & (point.missed > NOISE) & ~point.failed])
        if missing.size and not self._apart:
            harsher = self._attempt(point, missing, Aim(_HARSHER * self.charges.penalty))
            before, after = self._scores(point), self._scores(harsher)
            point = self._taking(point, harsher, (after.failed == 0) & (after.missed < 0.5 * before.missed))
        return point

    def _has_choices(self, start: OperatingPoint, steps: Array) -> bool:
        hint, every = in_steps(start.states, steps), np.arange(len(start.x))
        return any(
            kind.has_choices(it.during(steps).restricted(every, start.x), hint, self.devices.lower, self.devices.upper)
            for it in self.injections.values()
            if (kind := EQUATIONS.get(it.network.physics))
        )

    def _attempt(
        self, start: OperatingPoint, groups: Array, aim: Aim, warm: bool = False, hint: States | None = None
    ) -> OperatingPoint:
        """One nonlinear problem. If it fails, only `failures` change."""
        problem = self.problem(start if hint is None else replace(start, states=hint), groups, aim)
        program, columns, steps, pairs = problem.program, problem.columns, problem.steps, self.devices.pairs
        x, shut, failures, missed = start.x.copy(), start.shut.copy(), start.failures.copy(), start.missed.copy()
        for number in range(_PAIR_ROUNDS + 1):
            answer = solve_with_limits(
                program, problem.equations, warm or number > 0, impatient=aim.penalty == math.inf
            )
            self._iterations += answer.iterations
            x[columns] = ipopt.snapped_to_bounds(program, answer.x)[: len(columns)]
            smaller = np.intersect1d(self.devices.both_ways(x), columns)
            if not answer.converged or aim.rough or not smaller.size:
                break
            if number == _PAIR_ROUNDS - 1:
                smaller = np.intersect1d(np.where(np.less(*x[pairs]), *pairs)[~shut[pairs].any(axis=0)], columns)
            shut[smaller] = True
            program.fix(np.flatnonzero(shut[columns]), 0)
        failures[steps] = answer.failure
        if not answer.converged:
            return replace(start, failures=failures)
        missed[steps] = problem.missed(answer.x)
        states = with_steps(start.states, problem.states(answer), steps, self.case.steps)
        optima, explained = start.optima.copy(), self.devices.is_exact and not (aim.rough or self.linear.near)
        optima[steps] = problem.optimum(answer) if explained else None
        return OperatingPoint(x, shut, states, missed, failures, optima)

    def problem(self, start: OperatingPoint, groups: Array, aim: Aim) -> NonlinearProblem:
        steps, x = np.flatnonzero(np.isin(self.devices.step_group, groups)), start.x
        program, columns = self.devices.program(groups, x, start.shut)
        aim = replace(aim, concession=self._concession)
        problem, hint = NonlinearProblem(program, columns, steps, [], []), in_steps(start.states, steps)
        for carrier, whole in self.linear.devices.injections.items():
            injection, network = whole[steps].restricted(columns, x), self.case.networks.get(carrier)
            count = len(network.nodes) if network else 0
            program.constrain(injection[:, count:], 0, 0)
            if network and (kind := PoolEquations if carrier in self.pools else EQUATIONS.get(network.physics)):
                equations = kind(program, self.injections[carrier].during(steps).restricted(columns, x), hint, aim)
                equations.charge_losses(self.tolls[carrier][steps])
                problem.equations.append(equations)
            elif network:
                first = program.column_count
                problem.flows.append(FLOWS[network.physics](program, self.case, network, injection[:, :count]))
                program.guess(np.arange(first, program.column_count), 0.0, 10.0)
        return problem

    def schedule(self, point: OperatingPoint) -> pd.DataFrame:
        schedule = self.devices.schedule(point.x)
        added = point.states.get("_schedule", pd.DataFrame(index=schedule.index))
        # Where the point is not sound, its voltages and reactive powers are not either, and the check chooses others.
        added = added.mask(np.tile(point.unsound[:, None], added.shape[1]))
        return pd.concat([schedule, added.round(9) + 0.0], axis=1)
