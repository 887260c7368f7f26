"""Private. Changes to a case that its prices and causes suggest. Only a run can confirm one."""

from collections.abc import Mapping

import pandas as pd

from netsim.case.model import Case
from netsim.remedying import branches, existing, new_devices
from netsim.remedying.remedy import Evidence, Remedy

__all__ = ["Remedy", "propose"]


def propose(case: Case, tables: Mapping[str, pd.DataFrame]) -> list[Remedy]:
    """From the tables of a result that has a schedule."""
    evidence = Evidence(case, tables)
    return [remedy for kind in (branches, new_devices, existing) for remedy in kind.remedies(evidence)]
