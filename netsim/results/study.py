"""The outcome of many runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.case.model import Case
from netsim.results.folder import FORMAT, read_result_table, read_summary, staged
from netsim.support.files import write_csv, write_text

FIGURES = (
    "cost",
    "objective",
    "linear_cost",
    "curtailed_energy",
    "shed_energy",
    "unserved_energy",
    "emissions",
    "var",
    "cvar",
)
_TEXT = ("status", "verdict", "error")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    table: pd.DataFrame
    """A row a run: what was varied, then what came of it."""
    summary: dict[str, Any]
    """As in summary.json. `parameters` names the columns that were varied."""

    @property
    def kind(self) -> str:
        """sweep, outages or compare."""
        return self.summary["kind"]

    @property
    def name(self) -> str:
        return self.summary["name"]

    def save(self, folder: str | Path) -> Path:
        """Write the table, the summary and the report. Returns the folder."""
        from netsim.report import study_html

        with staged(Path(folder), self.summary, ()) as staging:
            write_csv(staging / f"{self.kind}.csv", self.table)
            write_text(staging / "report.html", study_html(self))
        return Path(folder)

    def figures(self) -> dict[str, Any]:
        """The report's charts as plotly figures, by name."""
        from netsim.report import study_figures

        return study_figures(self)

    def __repr__(self) -> str:
        return f"<Study of {self.name!r}: {self.kind}, {len(self.table)} runs>"


def study_table(labels: Sequence[dict[str, Any]], rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    results = pd.DataFrame(list(rows), columns=["status", "verdict", *FIGURES, "error"])
    results = results.fillna(dict.fromkeys(_TEXT, "")).astype(dict.fromkeys(FIGURES, float))
    return pd.concat([pd.DataFrame(list(labels)), results], axis=1)


def make_study(kind: str, case: Case, table: pd.DataFrame, parameters: Sequence[str], name: str | None = None) -> Study:
    summary = {"format": FORMAT, "kind": kind, "name": name or case.name, "units": case.units.model_dump()}
    text = [column for column in table if table[column].dtype == object]
    return Study(table, summary | {"parameters": list(parameters), "text_columns": text})


def load_study(folder: str | Path) -> Study:
    summary = read_summary(Path(folder))
    name = next((name for name in summary["files"] if name.endswith(".csv") and Path(name).name == name), "study.csv")
    return Study(read_result_table(Path(folder) / name, summary.get("text_columns", ())), summary)
