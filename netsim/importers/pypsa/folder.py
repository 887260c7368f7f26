"""A folder of `export_to_csv_folder`: snapshots, components, and their series."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.case import limits
from netsim.case.reading.cells import read_cells
from netsim.case.reading.tables import Table, fold
from netsim.importers.draft import Draft
from netsim.importers.ledger import Row
from netsim.importers.pypsa.attributes import COMPONENTS, CONVENTIONS, DEFAULTS, OTHER_FILES, TEXTS
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array

_DEVICES = ("generators", "loads", "links", "storage_units", "stores")
_SHARED_NAMES = (_DEVICES, ("lines", "transformers"))
_WEIGHTS = ("objective", "stores", "generators")


def value(row: Row, attribute: str) -> Any:
    """Text, a number, or an array with a number for each snapshot. NaN where it is not set and has no default."""
    return row.get(attribute, DEFAULTS.get(f"{row.table}.{attribute}", DEFAULTS.get(attribute, np.nan)))


class Folder:
    """`rows` holds the active components, each under a name that is its own among devices or among branches."""

    def __init__(self, draft: Draft, path: Path) -> None:
        self.draft, self.path, self._cells = draft, path, 0
        draft.ledger.conventions = CONVENTIONS
        files = sorted(it for it in path.iterdir() if it.suffix.lower() == ".csv") if path.is_dir() else []
        self._files = {it.name.lower(): it for it in files}
        if len(self._files) < len(files):
            raise InputError("has two tables whose names differ only in case")
        if "buses.csv" not in self._files:
            raise InputError("is no folder with a buses.csv: write one with PyPSA's export_to_csv_folder")
        for name, kind in (("investment_periods.csv", "investment periods"), ("scenarios.csv", "scenarios")):
            if name in self._files and len(self._table(self._files[name]).cells):
                raise InputError(f"has {kind}, and a case has one horizon: export one of them")
        draft.name = self._name()
        self._read_snapshots()
        cells = {table: self._components(table) for table in COMPONENTS}
        if self.steps * sum(map(len, cells.values())) > limits.STEPS_SCENARIOS_DEVICES:
            raise InputError(f"snapshots × components is above the limit of {limits.STEPS_SCENARIOS_DEVICES:,}")
        self.rows = {table: self._rows(table, cells) for table in COMPONENTS}
        draft.note("Not carried over", (name for name in self._files if name not in OTHER_FILES))
        others = (it.name for it in sorted(path.iterdir()) if it.suffix.lower() != ".csv")
        draft.note(
            "These are no CSV files, and are not read", (it for it in others if it.lower().startswith(COMPONENTS))
        )

    def number(self, row: Row, attribute: str) -> float:
        """For what cannot vary in netsim."""
        if np.ndim(own := value(row, attribute)) == 0:
            return float(own)
        self.draft.note(f"{attribute} cannot vary in time, and is taken at its mean", [row.name])
        return float(np.nanmean(own))

    def size(self, row: Row, attribute: str) -> float:
        if value(row, f"{attribute}_extendable"):
            self.draft.note(
                "Nothing is built: these are taken at their present size, without capital cost. "
                "For the optimal sizes, call `optimize.fix_optimal_capacities()` first",
                [row.name],
            )
        return float(value(row, attribute))

    def _name(self) -> str:
        cells = self._table(self._files["network.csv"]).cells if "network.csv" in self._files else pd.DataFrame()
        return next(filter(None, cells.get("name", ())), self.draft.name)

    def _table(self, path: Path) -> Table:
        """The header is the first row, as pandas writes it."""
        rows, separator = read_cells(path)
        self._cells += sum(map(len, rows.values()))
        if self._cells > limits.TABLE_CELLS:
            raise InputError(f"its tables have more than the limit of {limits.TABLE_CELLS:,} cells together")
        first = next(iter(rows), 1)
        header = rows.pop(first, ["name"])
        if "-" not in path.stem:  # the headers of a series are names
            header = list(map(fold, header))
        width = max((k for k, name in enumerate(header, 1) if name), default=1)
        for name in (name for name, count in Counter(header[:width]).items() if count > 1):
            raise InputError(Fault(f"the column '{name}' is given twice", file=str(path), line=first))
        for line in (line for line, row in rows.items() if any(row[width:])):
            raise InputError(Fault("has more cells than the header, which is the first row", file=str(path), line=line))
        body = [row[:width] + [""] * (width - len(row)) for row in rows.values()]
        return Table(pd.DataFrame(body, list(rows), header[:width], dtype=object), str(path), separator)

    def _read_snapshots(self) -> None:
        """A step is as long as its weight for the stores. The other weights become factors."""
        self._stamps, self._keys = pd.Index(["now"]), pd.Index(["0"])
        weights = dict.fromkeys(_WEIGHTS, np.ones(1))
        if "snapshots.csv" in self._files:
            table = self._table(self._files["snapshots.csv"])
            cells = table.cells
            if "period" in cells:
                raise InputError("has investment periods, and a case has one horizon: export one of them")
            label = next((it for it in ("snapshot", "name") if it in cells), cells.columns[0])
            self._stamps, self._keys = pd.Index(cells[label]), pd.Index(cells.iloc[:, 0])
            headers = {name: table.find(name) or table.find("weightings") for name in _WEIGHTS}
            weights = {k: table.numbers(it, complete=True) if it else np.ones(len(cells)) for k, it in headers.items()}
            unread = cells.columns[1:].difference([label, *filter(None, headers.values())])
            self.draft.note("Not carried over from snapshots", unread)
            if cells.empty or (weights["stores"] <= 0).any() or not np.isfinite([*weights.values()]).all():
                raise InputError(Fault("needs a snapshot, and finite weights, for the stores above 0", file=table.file))
        self.steps, self.step_h = len(self._stamps), float(pd.Series(weights["stores"]).mode()[0])
        self.cost_factor, self.store_factor, self.energy_factor = (weights[it] / self.step_h for it in _WEIGHTS)
        if any((weight != self.step_h).any() for weight in weights.values()):
            self.draft.note(
                f"Every step lasts {self.step_h:g} h. Other snapshot weights are factors on costs, emissions and the "
                "stores' efficiencies, so the total cost is PyPSA's, but prices and energies are not"
            )
        self.draft.keys["time"] = {"steps": self.steps, "step_minutes": 60 * self.step_h, **self._start()}

    def _start(self) -> dict[str, str]:
        if re.fullmatch(r"now|\d{1,4}", self._stamps[0]):
            return {}
        times = pd.to_datetime(self._stamps, format="ISO8601", errors="coerce", utc=True)
        if times.notna().all() and (times[1:] - times[:-1] == pd.Timedelta(hours=self.step_h)).all():
            return {"start": self._stamps[0]}
        self.draft.note("The snapshots' names are left out, as they are no ISO dates as far apart as their weights")
        return {}

    def _components(self, name: str) -> dict[str, dict[str, Any]]:
        if (path := self._files.pop(f"{name}.csv", None)) is None:
            return {}
        table = self._table(path)
        key = "name" if "name" in table.cells else table.cells.columns[0]
        names = table.cells[key]
        for line, twin in names[names.duplicated() | (names == "")].items():
            raise InputError(Fault(f"the name '{twin}' is empty or given twice", file=table.file, line=line))
        columns = {header: _column(table, header) for header in table.cells.columns.drop(key)}
        components = {own: {header: cells[k] for header, cells in columns.items()} for k, own in enumerate(names)}
        for file in [file for file in self._files if file.startswith(f"{name}-")]:
            path, attribute = self._files.pop(file), file[len(name) + 1 : -len(".csv")]
            if attribute not in CONVENTIONS.inert and not re.fullmatch(r"mu_\w+|[pq]\d+", attribute):
                for own, series in self._series(self._table(path), components).items():
                    components[own][attribute] = series if (series != series[0]).any() else float(series[0])
        return components

    def _series(self, table: Table, components: dict[str, Any]) -> dict[str, Array]:
        """Its rows are marked by the snapshots, or by their numbers."""
        marks = pd.Index(table.cells.iloc[:, 0])
        order = next((marks.get_indexer(it) for it in (self._keys, self._stamps) if _same(marks, it)), None)
        if order is None:
            raise InputError(Fault(f"its rows are not the {self.steps} of snapshots.csv", file=table.file))
        for name in (name for name in table.cells.columns[1:] if name not in components):
            raise InputError(Fault(f"the column '{name}' is no component", file=table.file))
        name = Path(table.file).name.lower()
        may_be_empty = re.search(r"-(?:\w+_set|ramp_\w+)\.csv$", name) and not name.startswith("loads-")
        return {it: table.numbers(it, complete=not may_be_empty)[order] for it in table.cells.columns[1:]}

    def _rows(self, table: str, cells: dict[str, dict[str, dict[str, Any]]]) -> list[Row]:
        others = [cells[other] for group in _SHARED_NAMES if table in group for other in group if other != table]
        rows = []
        for name, own in cells[table].items():
            unique = f"{table[:-1]} {name}" if any(name in other for other in others) else name
            if value(row := self.draft.ledger.row(table, unique, own), "active"):
                rows.append(row)
            else:
                self.draft.note("Not active, and left out", [unique])
                row.settle()
        return rows


def _same(marks: pd.Index, snapshots: pd.Index) -> bool:
    return marks.is_unique and len(marks) == len(snapshots) and set(marks) == set(snapshots)


def _column(table: Table, header: str) -> list[Any]:
    """An attribute that is known to be a number must be one."""
    if header.rstrip("0123456789") not in TEXTS:
        with suppress(*(() if header in DEFAULTS or header.startswith(("ramp_", "p_")) else (InputError,))):
            return table.numbers(header).tolist()
    return [text or None for text in table.cells[header]]
