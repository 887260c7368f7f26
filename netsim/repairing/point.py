"""A solution of the repair's nonlinear problem, of which single steps can be replaced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from netsim.networks.states import States, in_steps, with_steps
from netsim.support.fields import Array

NOISE = 1e-6
"""A balance that is missed by less than this share of its network's throughput is met."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    x: Array
    """The devices' columns."""
    shut: Array
    """Which of them are held at zero, as the other flow of their exclusive pair runs."""
    states: States
    """With `_schedule`, the columns that the networks add to the schedule."""
    missed: Array
    """For each step, the most by which a balance or limit is missed, relative to its network's throughput."""
    failures: Array
    """For each step, why Ipopt did not converge, or ''."""
    optima: Array
    """For each step, the `Optimum` of its last solve, or None where there is nothing to explain."""

    @property
    def failed(self) -> Array:
        return self.failures != ""

    @property
    def conceded(self) -> Array:
        """For each step, how many contingencies it does not survive."""
        table = self.states.get("_conceded")
        return np.zeros(len(self.missed)) if table is None else np.nansum(table.to_numpy(float), axis=1)

    @property
    def unsound(self) -> Array:
        return self.failed | (self.missed > NOISE)

    def with_part(self, other: OperatingPoint, steps: Array, columns: Array) -> OperatingPoint:
        """With the steps and columns of two masks taken from `other`."""
        chosen = np.flatnonzero(steps)
        return OperatingPoint(
            np.where(columns, other.x, self.x),
            np.where(columns, other.shut, self.shut),
            with_steps(self.states, in_steps(other.states, chosen), chosen, len(steps)),
            np.where(steps, other.missed, self.missed),
            np.where(steps, other.failures, self.failures),
            np.where(steps, other.optima, self.optima),
        )
