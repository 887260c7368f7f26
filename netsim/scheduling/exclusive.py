"""Pairs of flows that must not run at once, such as charge and discharge."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence

import numpy as np

from netsim.case.model import Case
from netsim.devices.base import largest
from netsim.devices.device import Device
from netsim.optimization.algebra import Affine, Problem
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array

# How far the stand-in for a missing limit lies above all that the case could draw or feed.
_MARGIN = 100


class Exclusives:
    """first ≤ max·z and second ≤ max·(1 − z). Running both seldom pays, so z is binary only where it has.

    The arrays hold column numbers, one for each pair and step in which both flows can run.
    """

    def __init__(
        self,
        problem: Problem,
        case: Case,
        pairs: Sequence[tuple[Device, Array, Array]],
        schedule: Callable[[list[str]], Affine],
    ) -> None:
        first, second = (np.concatenate([np.zeros(0, int), *(pair[side] for pair in pairs)]) for side in (1, 2))
        both = (problem.upper[first] > 0) & (problem.upper[second] > 0)
        self.first, self.second = first[both], second[both]
        self._case = case
        self._devices = [pair[0] for pair in pairs]
        self._owner = np.repeat(np.arange(len(pairs)), case.steps)[both]
        self._sides = np.array([self.first, self.second])
        most = problem.upper[self._sides]
        # A flow without a limit needs a stand-in for one. No schedule may reach it: see `require_bounded`.
        self._ceiling = np.full(most.shape, np.inf)
        if (endless := np.isinf(most)).any():
            most[endless] = self._ceiling[endless] = _MARGIN * _scales(problem, case, schedule)[self._sides[endless]]
        switch = problem.variables(len(self.first), 0, 1)
        self.switch = switch.columns
        self.rows = np.array(
            [
                problem.constrain(Affine.of(self.first) - most[0] * switch, upper=0),
                problem.constrain(Affine.of(self.second) + most[1] * switch, upper=most[1]),
            ]
        )

    def renumbered(self, position: Array) -> Exclusives:
        """Those that have new column numbers in `position`, where −1 is none. They keep no rows."""
        part, kept = copy.copy(self), position[self.switch] >= 0
        part._sides, part.switch = position[self._sides[:, kept]], position[self.switch[kept]]
        part.first, part.second = part._sides
        part._owner, part._ceiling, part.rows = self._owner[kept], self._ceiling[:, kept], self.rows[:, :0]
        return part

    def broken(self, x: Array) -> Array:
        smaller, larger = np.sort([x[self.first], x[self.second]], axis=0)
        return smaller > 1e-7 * (1 + larger)

    def make_binary(self, problem: Problem, x: Array) -> bool:
        """Enforce the rule in all steps of each device that breaks it, as it would move on to the next step."""
        chosen = np.isin(self._owner, self._owner[self.broken(x)]) & ~problem.integer[self.switch]
        problem.integer[self.switch[chosen]] = True
        return bool(chosen.any())

    def settle(self, bounds: Array, x: Array, chosen: Array) -> None:
        """Leave the chosen pairs only the direction in which they flow more. `bounds` is 2 × columns."""
        bounds[:, self.switch[chosen]] = (x[self.first] > x[self.second])[chosen]

    def require_bounded(self, x: Array) -> None:
        for owner in self._owner[(x[self._sides] > 0.999 * self._ceiling).any(axis=0)][:1]:
            device = self._devices[owner]
            other = "reverse_max" if device.other_end else "sell_max"
            fault = Fault(f"can trade without limit at a profit: give it a max and a {other}", device.keys)
            raise InputError(self._case.source.locate(fault))


def _scales(problem: Problem, case: Case, schedule: Callable[[list[str]], Affine]) -> Array:
    """For each column, the value at which it alone would feed or draw all that its carrier could need in a step.

    That is the sum of the carrier's finite powers, or what a device without a limit makes of another carrier's.
    """
    bounds = np.array([problem.lower, problem.upper])
    reach, endless = np.where(np.isinf(bounds), 0, abs(bounds)).max(axis=0), np.isinf(bounds).any(axis=0)
    needs, factors = np.zeros(len(case.nodes)), np.zeros((len(case.nodes), int(endless.sum())))
    for k, carrier in enumerate(case.nodes):
        powers = schedule([f"{it.name}.{carrier}" for it in case.devices if carrier in it.nodes])
        if powers.size:
            sizes = Affine(abs(powers.matrix), abs(powers.constant))
            needs[k] = sizes.value(reach).sum(axis=1).max() + _other_needs(case, carrier)
            factors[k] = sizes.matrix.max(axis=0).toarray().ravel()[endless]
    per_unit = np.divide(1, factors, out=np.zeros_like(factors), where=factors > 0)
    values = (needs[:, None] * per_unit).max(axis=0)
    for _ in range(len(needs) - 1):
        needs = np.maximum(needs, (factors * values).max(axis=1))
        values = (needs[:, None] * per_unit).max(axis=0)
    scales = np.zeros(problem.column_count)
    scales[endless] = values
    return np.maximum(scales, sum(device.spec.size for device in case.devices) or 1.0)


def _other_needs(case: Case, carrier: str) -> float:
    """What a network draws itself, and what the user's constraints may ask of a single step."""
    network = case.networks.get(carrier)
    total = np.abs(network.nodes.get("shunt_mw", 0)).sum() / case.units.mw if network else 0.0
    for it in case.constraints:
        factors = np.abs([term.factor for term in it.terms if term.quantity == carrier])
        limit = largest(it.min, it.max) / (case.step_h if it.over_horizon else 1)
        total += limit / factors[factors > 0].min(initial=np.inf)
    return float(total)
