"""What the physics says of one schedule of one scenario."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from netsim.networks.states import States


@dataclass(frozen=True)
class Violation:
    network: str
    """The carrier."""
    element: str
    step: int
    """Counted from 1."""
    quantity: str
    value: float | None
    """None where there is no number, as for a flow that does not converge."""
    limit: float | None
    contingency: str | None = None
    """The line after whose loss it is broken."""


@dataclass(frozen=True, eq=False)
class Findings:
    schedule: pd.DataFrame
    """The schedule that was checked, with the `reactive` and `v_pu` that the physics gave it."""
    violations: list[Violation] = field(default_factory=list)
    states: States = field(default_factory=dict)
    unscheduled: dict[str, float] = field(default_factory=dict)
    """By carrier: energy that a network takes beyond the schedule, which sources have room to make up."""

    @property
    def holds(self) -> bool:
        return not self.violations

    @property
    def infeasibility(self) -> float:
        """To rank schedules by. Losses that are left unpaid count for less than a violation."""
        return len(self.violations) + 0.5 * any(self.unscheduled.values())
