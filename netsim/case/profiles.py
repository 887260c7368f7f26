"""The columns of the profile table, as one value a step."""

from __future__ import annotations

import numpy as np
import pandas as pd

from netsim.case.schema import Time
from netsim.case.tables import Table
from netsim.errors import Fault, InputError, suggest
from netsim.fields import Array


class Profiles:
    """Columns are read when a field names them, so that the table may hold notes too."""

    def __init__(self, table: Table | None, time: Time) -> None:
        self.table = table
        self.time = time
        self._read_so_far: dict[str, Array] = {}

    def __contains__(self, name: str) -> bool:
        return self.table is not None and self.table.find(name) is not None

    def series(self, name: str) -> Array:
        if name not in self._read_so_far:
            self._read_so_far[name] = self._read(name)
        return self._read_so_far[name]

    def frame(self) -> pd.DataFrame:
        """The table in a form that reads back to the same series when written as plain CSV."""
        assert self.table is not None
        return self.table.frame()

    def _read(self, name: str) -> Array:
        if self.table is None:
            raise ValueError(f"'{name}' is not a number, and the case has no profiles in which to look it up")
        if (header := self.table.find(name)) is None:
            raise ValueError(f"'{name}' is no column of {self.table.file}{suggest(name, self.table.cells.columns)}")
        values = self.table.numbers(header)
        if len(values) != self.time.steps:
            message = f"has {len(values)} rows, but the case has {self.time.steps} steps"
            raise InputError(Fault(message, file=self.table.file))
        for line in self.table.cells.index[np.isnan(values)]:
            raise InputError(Fault(f"{header}: the cell is empty", file=self.table.file, line=line))
        return values
