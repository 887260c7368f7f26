"""What the physics says of one schedule of one scenario."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

States = dict[str, pd.DataFrame]
"""Name → table with a row a step (index from 0) and a column CARRIER.ELEMENT. NaN: out of service, or stagnant.

flows                lines, pipes, compressors: power that enters at `from`, in the case's unit
loading              lines and heat pipes that have a limit: the fraction of it in use
voltages, angles     buses: pu, degrees
pressures            gas nodes: bar, absolute
ratios               compressors
mass_flows           pipes and compressors: kg/s from `from` to `to`
linepack             gas pipes: the energy held at the end of the step
temperatures         heat nodes: supply side, °C
return_temperatures  heat nodes: return side, °C
heads                heat nodes: bar between supply and return
losses               a column CARRIER.total for each network: power lost, or burnt in compressors

A table whose name starts with "_" is state that a rolling horizon carries from window to window.
"""
STATE_NAMES = (
    "flows", "loading", "voltages", "angles", "pressures", "ratios", "mass_flows", "linepack",
    "temperatures", "return_temperatures", "heads", "losses",
)  # fmt: skip


def joined(parts: list[States]) -> States:
    """The states of several networks side by side."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: pd.concat([part[name] for part in parts if name in part], axis=1) for name in names}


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
