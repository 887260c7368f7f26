"""A solution of the repair's NLP, of which single steps can be replaced."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from netsim.networks.states import States, in_steps, with_steps
from netsim.physics.base import NOISE
from netsim.physics.point import NetworkPoint
from netsim.support.fields import Array


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    x: Array
    """The devices' columns."""
    shut: Array
    """Which of them are held at zero, as the other flow of their exclusive pair runs."""
    states: States
    networks: Mapping[str, NetworkPoint]
    residuals: Array
    """For each step, the most by which a balance or limit is missed, relative to its network's throughput."""
    failures: Array
    """For each step, why Ipopt did not converge, or ''."""
    optima: Array
    """For each step, the `Optimum` of its last solve, or None where there is nothing to explain."""

    @property
    def failed(self) -> Array:
        return self.failures != ""

    @property
    def infeasible(self) -> Array:
        return self.failed | (self.residuals > NOISE)

    @property
    def conceded(self) -> Array:
        """For each step, how many contingencies it does not survive."""
        return sum((it.conceded.sum(axis=1) for it in self.networks.values()), np.zeros(len(self.residuals)))

    def with_network(self, carrier: str, **changes: Array) -> OperatingPoint:
        return replace(self, networks={**self.networks, carrier: replace(self.networks[carrier], **changes)})

    def _is_all(self, steps: Array, columns: Array) -> bool:
        return (len(steps), len(columns)) == (len(self.residuals), len(self.x))

    def part(self, steps: Array, columns: Array) -> OperatingPoint:
        if self._is_all(steps, columns):
            return self
        networks = {carrier: it.during(steps) for carrier, it in self.networks.items()}
        by_step = (it[steps] for it in (self.residuals, self.failures, self.optima))
        return OperatingPoint(self.x[columns], self.shut[columns], in_steps(self.states, steps), networks, *by_step)

    def with_part(self, steps: Array, columns: Array, part: OperatingPoint) -> OperatingPoint:
        """The reverse of `part`."""
        if self._is_all(steps, columns):
            return part

        def put(whole: Array, where: Array, own: Array) -> Array:
            whole = whole.copy()
            whole[where] = own
            return whole

        return OperatingPoint(
            put(self.x, columns, part.x),
            put(self.shut, columns, part.shut),
            with_steps(self.states, part.states, steps, len(self.residuals)),
            {carrier: it.with_steps(steps, part.networks[carrier]) for carrier, it in self.networks.items()},
            put(self.residuals, steps, part.residuals),
            put(self.failures, steps, part.failures),
            put(self.optima, steps, part.optima),
        )
