"""A schedule that the simulators have judged, and the order of merit among such."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from netsim.networks.states import States
from netsim.repairing.devices import FixedDevices
from netsim.support.fields import Array
from netsim.validation.findings import Findings
from netsim.validation.verdict import check


@dataclass(frozen=True, eq=False)
class Candidate:
    findings: Findings
    x: Array
    """The devices' columns."""
    objective: float
    gross: float
    """The sum of the sizes of the objective's parts, against which a gain is judged."""

    @staticmethod
    def checked(devices: FixedDevices, x: Array, schedule: pd.DataFrame, hint: States, rules: bool) -> Candidate:
        return Candidate.of(devices, x, check(devices.case, schedule, hint=hint, rules=rules))

    @staticmethod
    def of(devices: FixedDevices, x: Array, findings: Findings) -> Candidate:
        gross = float(abs(devices.cost * x).sum())
        # A schedule must not win by the losses that the tolerance lets it leave unpaid.
        unpaid = 0.0 if findings.is_exact else 2 * devices.case.tolerances.network_balance * gross
        return Candidate(findings, x, devices.objective(x) + unpaid, gross)

    @property
    def passes(self) -> bool:
        """Whether it holds, and pays for all its losses."""
        return self.faults == (0, False)

    @property
    def faults(self) -> tuple[int, bool]:
        return len(self.findings.violations), any(self.findings.unscheduled.values())

    def beats(self, other: Candidate | None) -> bool:
        if other is None or self.faults != other.faults:
            return other is None or self.faults < other.faults
        return is_cheaper(self.objective, other.objective, other.gross)


def is_cheaper(objective: float, than: float, gross: float) -> bool:
    """By more than the solvers' noise."""
    return objective < than - 1e-7 * gross
