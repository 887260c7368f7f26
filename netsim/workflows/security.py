"""What a run says of its contingencies: how each went, and what it costs to survive them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from netsim.case.model import Case, Scenario
from netsim.networks import PowerNetwork
from netsim.networks.states import States
from netsim.workflows.record import Run


def without_contingencies(scenarios: Sequence[Scenario]) -> list[Scenario]:
    def plain(case: Case) -> Case:
        return replace(case, networks={carrier: it.without_contingencies() for carrier, it in case.networks.items()})

    return [replace(it, case=plain(it.case)) for it in scenarios]


def _secured(case: Case) -> list[PowerNetwork]:
    return [cast(PowerNetwork, it) for it in case.networks.values() if it.has_contingencies]


def contingency_table(case: Case, states: States) -> pd.DataFrame:
    """A row for each step and listed line, of a schedule whose `states` the simulators gave."""
    return pd.concat([_rows(network, states) for network in _secured(case)], ignore_index=True)


def _rows(network: PowerNetwork, states: States) -> pd.DataFrame:
    names, (steps, lost) = network.branches.index, np.nonzero(network.listed)
    line, loading, v_min, v_max, survived = (
        network.own(states[f"after_outage_{name}"], names)[steps, lost]
        for name in ("line", "loading", "v_min", "v_max", "survived")
    )
    outcomes = {
        "splits_grid": ~network.contingencies[steps, lost],
        "survived": survived == 1,
        "violated": survived == 0,
    }
    return pd.DataFrame(
        {
            "step": steps + 1,
            "network": network.carrier,
            "contingency": names[lost],
            "outcome": np.select(list(outcomes.values()), list(outcomes), "unchecked"),
            "line": np.where(np.isnan(line), "", names[np.nan_to_num(line).astype(int)]),
            "loading": np.where(np.isnan(line), np.nan, loading),
            "v_min_pu": v_min,
            "v_max_pu": v_max,
        }
    )


def security_summary(case: Case, run: Run, cost: float | None, cost_without: float | None) -> dict[str, Any]:
    """Both costs are those of whole runs, so their difference is no more exact than the solver's gap."""
    violations = [it for record in run.records if record.findings for it in record.findings.violations]
    splitting = (it.branches.index[(it.listed & ~it.contingencies).any(axis=0)] for it in _secured(case))
    return {
        "contingencies": sum(int(it.contingencies.any(axis=0).sum()) for it in _secured(case)),
        "left_out": [name for names in splitting for name in names],
        "not_survived": sorted({it.contingency for it in violations if it.contingency}),
        "cost_without": cost_without,
        "cost": None if cost is None or cost_without is None else cost - cost_without,
    }
