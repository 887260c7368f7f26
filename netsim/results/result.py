"""The outcome of a run or a validation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.case.model import Case
from netsim.case.scenarios import make_scenarios
from netsim.networks.states import STATE_NAMES, States
from netsim.support.errors import InputError, suggest


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    case: Case
    summary: dict[str, Any]
    """As in summary.json."""
    tables: Mapping[str, pd.DataFrame]
    """As in the CSV files, by name."""

    @property
    def status(self) -> str:
        """Of the search: optimal, feasible, infeasible or no_solution."""
        return self.summary["status"]

    @property
    def verdict(self) -> str:
        """Of the physics: holds, violated or unchecked."""
        return self.summary["verdict"]

    @property
    def cost(self) -> float | None:
        return self.summary["cost"]

    @property
    def schedule(self) -> pd.DataFrame:
        return self._table("schedule")

    @property
    def prices(self) -> pd.DataFrame:
        return self._table("prices")

    @property
    def violations(self) -> pd.DataFrame:
        return self._table("violations")

    def save(self, folder: str | Path) -> Path:
        """Write the tables, the summary, a copy of the case and the report. Returns the folder."""
        from netsim.results.store import save_result

        return save_result(self, Path(folder))

    def figures(self) -> dict[str, Any]:
        """The report's charts as plotly figures, by name."""
        from netsim.report import figures

        return figures(self)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise LookupError(f"this result has no {name}. {' '.join(self.summary['findings'])}")
        return self.tables[name]

    def __repr__(self) -> str:
        return f"<Result of {self.case.name!r}: {self.status}, {self.verdict}, cost {self.cost}>"


def scenario_state(result: Result, name: str | None = None) -> tuple[Case, pd.DataFrame, States]:
    """One scenario's case, schedule and states, as the physics takes them. Without a name: the first."""
    if "schedule" not in result.tables:
        raise InputError("the result has no schedule")
    case, tables = result.case, dict(result.tables)
    if "scenario" in result.schedule:
        cases = {scenario.name: scenario.case for scenario in make_scenarios(case)}
        name = next(iter(cases)) if name is None else str(name)
        if name not in cases:
            raise InputError(f"there is no scenario '{name}'{suggest(name, cases)}")
        case = cases[name]
        tables = {key: table[table["scenario"] == name] for key, table in tables.items() if "scenario" in table}
    plain = {
        key: tables[key].drop(columns=["step", "scenario"], errors="ignore").reset_index(drop=True)
        for key in ("schedule", *STATE_NAMES)
        if key in tables
    }
    return case, plain.pop("schedule"), plain
