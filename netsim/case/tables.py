"""A table as it was read: text cells that remember their file and line."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from netsim.errors import Fault, InputError
from netsim.fields import Array
from netsim.files import unguard_cell


@dataclass(frozen=True, eq=False)
class Table:
    cells: pd.DataFrame
    """Text, with '' for an empty cell. The index is the line in the file."""
    file: str

    @staticmethod
    def from_frame(frame: pd.DataFrame, label: str) -> Table:
        if frame.index.name is not None and frame.index.name not in frame.columns:
            frame = frame.reset_index()
        cells = frame.astype(object).where(frame.notna(), "").map(str).rename(columns=str)
        return Table(cells.set_axis(range(1, len(cells) + 1)), label)

    def frame(self) -> pd.DataFrame:
        """The cells in a form that reads back the same when written as plain CSV."""
        return self.cells

    def find(self, name: str) -> str | None:
        """The header that a name means, if any."""
        return name if name in self.cells.columns else None

    def numbers(self, header: str) -> Array:
        """A column as numbers, with NaN for an empty cell."""
        values, faults = np.full(len(self.cells), np.nan), []
        for row, (line, text) in enumerate(self.cells[header].items()):
            try:
                values[row] = float(text) if text else np.nan
            except ValueError:
                faults.append(Fault(f"{header}: '{text}' is not a number", file=self.file, line=line))
        if faults:
            raise InputError(faults)
        return values


def read_table(path: Path) -> Table:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = ([unguard_cell(cell.strip()) for cell in row] for row in csv.reader(file))
        return Table(pd.DataFrame(rows, columns=header, index=range(2, len(rows) + 2)), str(path))
    except (OSError, ValueError) as error:
        raise InputError(Fault(f"cannot be read: {error}", file=str(path))) from None
