"""One scenario's NLP for one commitment, by primal decomposition: each step alone, and then those that are tied."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsim.networks.states import overlaid
from netsim.optimization.decomposition import Coupling
from netsim.optimization.incumbent import Merit
from netsim.physics.point import NetworkPoint
from netsim.physics.power import controller_columns
from netsim.repairing.devices import FixedDevices, LinearSchedule
from netsim.repairing.local_search import Route
from netsim.repairing.nlp import Nlp
from netsim.repairing.point import OperatingPoint
from netsim.repairing.redispatch import redispatched, with_higher_penalty
from netsim.support.fields import Array
from netsim.support.method import method
from netsim.support.progress import current

# In units of a column's size: a share of a ramp that has no more than this left is used up.
_REACHED = 1e-5
# After so many rounds of joining the steps whose shares are used up, all that any row ties are joined.
_JOINING_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Attempt:
    """What the full physics has made of a linear schedule."""

    devices: FixedDevices
    coupling: Coupling
    nlp: Nlp
    point: OperatingPoint

    @property
    def linear(self) -> LinearSchedule:
        return self.devices.linear

    @property
    def merit(self) -> Merit:
        infeasibility = np.minimum(self.nlp.merit(self.point).infeasibility, 1e6).sum()
        return self.devices.merit(self.point.x, infeasibility)

    @property
    def flawed(self) -> Array:
        """The steps that are infeasible, or shed much more load than the linear schedule."""
        flawed = self.point.infeasible
        for carrier, shed in self.nlp.shed.items():
            now, before = shed.value(self.point.x), shed.value(self.devices.x)
            # Where the MILP itself sheds, every unit that could help is on already, and losses only add to it.
            flawed |= (now > 1e-5 * self.nlp.injections[carrier].peak) & (now > 1.1 * before)
        return flawed

    @property
    def held(self) -> Array:
        """The devices' columns that the decomposition keeps from moving."""
        return self.coupling.restricted(self.point.x, _REACHED * self.nlp.size)

    def joined_groups(self, wholly: bool = False) -> Array:
        """For each step, its group once those are joined whose split restricts the optimum, or `wholly` any tied."""
        groups = self.nlp.step_group
        if self.nlp.copper_plates:
            return 0 * groups
        first, last = self.coupling.binding(self.point.x, (1e30 if wholly else _REACHED) * self.nlp.size)
        count = groups.max() + 1
        crossing = np.cumsum(np.bincount(first, minlength=count) - np.bincount(last, minlength=count))
        return np.append(0, np.cumsum(crossing[:-1] == 0))[groups]

    def too_large(self, groups: Array) -> Array:
        """For each step, whether its group would be. Pipes that store energy have no other way."""
        nodes = np.full(len(groups), self.nlp.case.network_node_count)
        for it in self.point.networks.values():
            # A cut for a contingency has an entry for every bus.
            nodes += it.prices.shape[1] * np.array([len(cuts or ()) for cuts in it.outage_cuts])
        nodes = np.bincount(groups, nodes)[groups]
        return (nodes > method().joint_nodes) & (not self.nlp.copper_plates)

    def next_groups(self, wholly: bool = False) -> Array:
        """`joined_groups`, but for those that would be too large."""
        joined = self.joined_groups(wholly)
        return (
            np.cumsum(np.diff(np.where(self.too_large(joined), self.nlp.step_group, -1 - joined), prepend=np.inf) != 0)
            - 1
        )

    @property
    def is_final(self) -> bool:
        """Whether there is nothing left to join, and no balance is missed."""
        return self.next_groups().max() == self.nlp.step_group.max() and not self.point.infeasible.any()

    def schedule(self) -> pd.DataFrame:
        schedule, added = self.devices.schedule(self.point.x), dict[str, Array]()
        for carrier, injections in self.nlp.injections.items():
            added |= controller_columns(injections, self.point.states, self.point.networks[carrier])
        # Where the point is infeasible, so are its voltages and reactive powers, and the check chooses others.
        settings = pd.DataFrame(added, schedule.index)
        settings = settings.mask(np.tile(self.point.infeasible[:, None], settings.shape[1]))
        return pd.concat([schedule, settings.round(9) + 0.0], axis=1)

    def with_infeasible_as_linear(self) -> Attempt:
        """What misses a balance is no schedule. In those groups the linear one may break less."""
        steps, columns = self.nlp.places(self.nlp.groups_of(self.point.infeasible))
        linear = first_point(self.devices).part(steps, columns)
        linear = replace(linear, residuals=np.full(len(steps), np.inf), failures=self.point.failures[steps])
        return replace(self, point=self.point.with_part(steps, columns, linear))


def any_flawed(attempts: Sequence[Attempt]) -> bool:
    return any(it.flawed.any() for it in attempts)


def first_point(devices: FixedDevices, earlier: OperatingPoint | None = None) -> OperatingPoint:
    """The linear schedule, with the voltages and the limits in use of an `earlier` point."""
    linear, steps, networks = devices.linear, devices.case.steps, {}
    for carrier, injections in devices.injections.items():
        networks[carrier] = replace(NetworkPoint.blank(injections), prices=linear.prices[carrier])
        if earlier:
            own = earlier.networks[carrier]
            networks[carrier] = replace(networks[carrier], limit_use=own.limit_use, reactive=own.reactive)
    states = overlaid(earlier.states if earlier else {}, linear.states)
    by_step = np.zeros(steps), np.full(steps, "", object), np.full(steps, None)
    return OperatingPoint(devices.x, devices.shut, states, networks, *by_step)


def attempt_for(linear: LinearSchedule, earlier: Attempt | None, secure: bool = True, joins: bool = False) -> Attempt:
    """Stores and moved loads stay as in the linear schedule, and each step gets its share of every ramp.

    With `joins`, steps that a store ties are solved together at once, unless that is too large.
    """
    devices, groups = FixedDevices(linear), np.arange(linear.devices.case.steps)
    coupling = devices.coupling(groups, devices.x)
    nlp, start = Nlp.of(devices, coupling, groups, secure), first_point(devices, earlier.point if earlier else None)
    route, alone = Route(smooth_first=True, elastic=True), Attempt(devices, coupling, nlp, start)
    if (
        joins
        and coupling.held.any()
        and not nlp.copper_plates
        and not alone.too_large(tied := alone.joined_groups(True)).any()
    ):
        coupling = devices.coupling(tied, devices.x)
        nlp, groups = Nlp.of(devices, coupling, tied, secure), np.unique(tied)
    elif earlier and earlier.linear is linear:  # only the contingencies are new
        start, route = earlier.point, Route(elastic=True)
    elif earlier and earlier.nlp.step_group.max() == groups.max():
        places = nlp.places(kept := np.flatnonzero(_still_optimal(earlier, nlp, devices.x)))
        start, groups = start.with_part(*places, earlier.point.part(*places)), np.setdiff1d(groups, kept)
    return Attempt(devices, coupling, nlp, redispatched(nlp, start, groups, route))


def _still_optimal(earlier: Attempt, nlp: Nlp, x: Array) -> Array:
    """The steps whose earlier solution is feasible in this NLP, and was restricted by nothing that has changed.

    `x` has the fixed columns.
    """
    old, noise, problem, rules = earlier.point.x, 1e-7 * nlp.size, nlp.problem, earlier.linear.devices.problem
    x = np.where(nlp.column_group >= 0, old, x)
    changed = (abs(x - x.clip(problem.lower, problem.upper)) > noise) | (earlier.held & ~earlier.coupling.held)
    changed |= (earlier.nlp.column_group < 0) & (nlp.column_group >= 0)
    now, before = rules.matrix @ x, rules.matrix @ old
    within = abs(rules.matrix) @ (_REACHED * nlp.size)
    was_active = np.minimum(before - rules.row_lower, rules.row_upper - before) <= within
    changed |= (was_active & (abs(now - before) > within)) @ abs(rules.matrix) > 0
    now = problem.matrix @ x
    changed |= (abs(now - now.clip(problem.row_lower, problem.row_upper)) > abs(problem.matrix) @ noise) @ abs(
        problem.matrix
    ) > 0
    same = ~np.isin(nlp.step_group, nlp.column_group[changed]) & ~earlier.point.failed
    for carrier, it in nlp.injections.items():
        same &= (abs(it.powers.value(x) - it.powers.value(old)) <= it.negligible / 10).all(axis=1)
        same &= (it.controllers.running == earlier.nlp.injections[carrier].controllers.running).all(axis=1)
    return same & (not nlp.copper_plates)


def with_steps_joined(attempt: Attempt) -> Attempt:
    """The optimum over all steps. Each round starts from the last one's point, which meets all the devices' rules."""
    for number in range(_JOINING_ROUNDS + 1):
        old, groups = attempt.nlp.step_group, attempt.next_groups(wholly=number == _JOINING_ROUNDS)
        if not (grown := np.bincount(groups)[groups] > np.bincount(old)[old]).any():
            break
        current().log(f"{grown.sum()} steps in {len(np.unique(groups[grown]))} NLPs")
        coupling = attempt.devices.coupling(groups, attempt.point.x)
        nlp, before = Nlp.of(attempt.devices, coupling, groups, attempt.nlp.secure), attempt.point
        is_feasible = not (attempt.nlp.copper_plates or before.infeasible[grown].any())
        route = Route(bool(attempt.flawed[grown].any()), elastic=not is_feasible, from_feasible=is_feasible)
        if (point := redispatched(nlp, before, nlp.groups_of(grown), route)).failed[grown].any() and is_feasible:
            break
        attempt = Attempt(attempt.devices, coupling, nlp, point)
    return replace(attempt, point=with_higher_penalty(attempt.nlp, attempt.point))
