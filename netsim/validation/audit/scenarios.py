"""What scenarios must agree on."""

from __future__ import annotations

import pandas as pd

from netsim.case.model import Case
from netsim.validation.audit.columns import device_columns
from netsim.validation.findings import Violation


def disagreements(case: Case, schedule: pd.DataFrame, other: pd.DataFrame) -> list[Violation]:
    """Where a shared commitment or a day-ahead power differs from that in another scenario's schedule."""
    violations = []
    shares_commitment = case.uncertainty is not None and case.uncertainty.commitment == "shared"
    for columns in device_columns(case, schedule):
        name, spec = columns.device.name, columns.device.spec
        if spec.commitment_rules and (shares_commitment or spec.day_ahead):
            on = other[f"{name}.on"].to_numpy(float)
            columns.within("shared_commitment", columns["on"], on, on, tolerance=0.5)
        for carrier in spec.products if spec.day_ahead else ():
            columns.equal("day_ahead", columns[carrier], other[f"{name}.{carrier}"].to_numpy(float), carrier)
        violations += columns.violations
    return violations
