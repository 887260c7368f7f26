"""Pairs of flows that must not run at once, such as charge and discharge."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netsim.case.model import Case
from netsim.devices.device import Device
from netsim.optimization.algebra import Affine, Problem
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array


class Exclusives:
    """first ≤ max·z and second ≤ max·(1 − z). Running both seldom pays, so z is binary only where it has.

    The arrays hold column numbers, one for each pair and step in which both flows can run.
    """

    def __init__(self, problem: Problem, case: Case, pairs: Sequence[tuple[Device, Array, Array]]) -> None:
        first, second = (np.concatenate([np.zeros(0, int), *(pair[side] for pair in pairs)]) for side in (1, 2))
        both = (problem.upper[first] > 0) & (problem.upper[second] > 0)
        self.first, self.second = first[both], second[both]
        self._case = case
        self._devices = [pair[0] for pair in pairs]
        self._owner = np.repeat(np.arange(len(pairs)), case.steps)[both]
        # A flow without a limit needs a stand-in for one. No schedule may reach it: see `require_bounded`.
        self._ceiling = 100 * (sum(device.spec.size for device in case.devices) or 1.0)
        most = [np.nan_to_num(problem.upper[side], posinf=self._ceiling) for side in (self.first, self.second)]
        switch = problem.variables(len(self.first), 0, 1)
        self.switch = switch.columns
        problem.constrain(Affine.of(self.first) - most[0] * switch, upper=0)
        problem.constrain(Affine.of(self.second) + most[1] * switch, upper=most[1])

    def broken(self, x: Array) -> Array:
        smaller, larger = np.sort([x[self.first], x[self.second]], axis=0)
        return smaller > 1e-7 * (1 + larger)

    def make_binary(self, problem: Problem, x: Array) -> bool:
        """Enforce the rule in all steps of each device that breaks it, as it would move on to the next step."""
        chosen = np.isin(self._owner, self._owner[self.broken(x)]) & ~problem.integer[self.switch]
        problem.integer[self.switch[chosen]] = True
        return bool(chosen.any())

    def settle(self, problem: Problem, x: Array, chosen: Array) -> None:
        """Leave the chosen pairs only the direction in which they flow more."""
        problem.fix(self.switch[chosen], (x[self.first] > x[self.second])[chosen])

    def require_bounded(self, x: Array) -> None:
        for owner in self._owner[np.maximum(x[self.first], x[self.second]) > 0.999 * self._ceiling][:1]:
            fault = Fault(
                "can trade without limit at a profit: give it a max and a sell_max", self._devices[owner].keys
            )
            raise InputError(self._case.source.locate(fault))
