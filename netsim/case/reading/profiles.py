"""The columns of the profile table, as one value a step."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.case.reading.numbers import readings
from netsim.case.reading.stamps import stamps, step_weights
from netsim.case.reading.tables import Table
from netsim.case.time import Time
from netsim.support.errors import Fault, InputError, suggest
from netsim.support.fields import Array


class Profiles:
    """Columns are read when a field names them, so that the table may hold notes too."""

    def __init__(self, table: Table | None, time: Time) -> None:
        self.table = table
        self.time = time
        self._read_so_far: dict[str, Array] = {}

    def __contains__(self, name: str) -> bool:
        return self.table is not None and self.table.find(name) is not None

    def series(self, name: str) -> Array:
        if self.table is None:
            raise ValueError(f"'{name}' is not a number, and the case has no profiles in which to look it up")
        if (header := self.table.find(name)) is None:
            raise ValueError(f"'{name}' is no column of {self.table.file}{suggest(name, self.table.cells.columns)}")
        if header not in self._read_so_far:
            if isinstance(self._rows, InputError):
                raise self._rows
            used, weights = self._rows
            values = used.numbers(header, complete=True)
            # A mean of equal values must be that value to the last digit, or a 1 would no longer be a switch.
            first, mean = values[weights.indices[weights.indptr[:-1]]], weights @ values
            self._read_so_far[header] = np.where(np.isclose(first, mean, rtol=1e-12, atol=0), first, mean)
        return self._read_so_far[header]

    def frame(self) -> pd.DataFrame:
        """Every column of numbers, a row a step."""
        assert self.table is not None
        columns = {}
        for header in self.table.cells.columns:
            with suppress(InputError):
                columns[header] = self.series(header)
        if stamps(self.table) is not None or not columns:
            columns = {"step": np.arange(1, self.time.steps + 1)} | {
                k: v for k, v in columns.items() if k.lower() not in _COUNTERS
            }
        return pd.DataFrame(columns)

    @cached_property
    def _rows(self) -> tuple[Table, sparse.csr_array] | InputError:
        """The rows that the steps need and their weights. A fault is kept, so that it is looked for only once."""
        assert self.table is not None
        try:
            if (texts := stamps(self.table)) is None:
                _check_rows(self.table, self.time.steps)
                return self.table, sparse.eye_array(self.time.steps, format="csr")
            weights = step_weights(texts, self.time, self.table.file)
        except InputError as error:
            return error
        used = np.unique(weights.indices)
        return replace(self.table, cells=self.table.cells.iloc[used]), weights[:, used]


_COUNTERS = ("step", "hour", "period")


def _check_rows(table: Table, steps: int) -> None:
    """A column that counts the rows shows where one is missing or misplaced. Hours may start anew each day."""
    for header in filter(None, map(table.find, _COUNTERS)):
        try:
            counter = table.numbers(header, complete=True)
        except InputError:
            continue
        rises = np.diff(counter).round(6)
        if rises.size and (usual := pd.Series(rises).mode().iloc[-1]) > 0:
            for row in np.flatnonzero((rises != usual) & (rises != usual - 24)):
                message = f"{header} {counter[row + 1]:g} follows {counter[row]:g}: a row is missing or out of order"
                raise InputError(Fault(message, file=table.file, line=table.cells.index[row + 1]))
    if len(table.cells) != steps:
        line = table.cells.index[min(steps, len(table.cells) - 1)] if len(table.cells) else None
        message = f"has {len(table.cells)} rows, but the case has {steps} steps"
        if line and not any(map(readings, table.cells.iloc[0])):
            line, message = table.cells.index[0], f"{message}; this row holds no number: remove a row of units"
        raise InputError(Fault(message, file=table.file, line=line))
