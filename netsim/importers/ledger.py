"""Which cells of a source an importer has read, so that all the others can be reported.

An importer gets at its source only through `Row`s. It says nothing about what it ignores: whatever it did not ask for
is reported, unless the cell is empty, holds its default, or is of a column that the format declares inert.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from netsim.support.wording import listing


@dataclass(frozen=True)
class Conventions:
    """A format's columns, each as `column`, or as `table.column` for one table only."""

    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The values that mean 'not used'. A column that is not listed has none, so even its 0 is reported."""
    inert: Collection[str] = ()
    """Labels, drawings and the tool's own results, which change no result."""


class Row:
    """One element of a source. Getting a cell counts as honouring it; `in` and `peek` do not."""

    __slots__ = ("cells", "name", "read", "table")

    def __init__(self, table: str, name: str, cells: dict[str, Any], read: set[str]) -> None:
        self.table, self.name, self.cells, self.read = table, name, cells, read

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def __getitem__(self, column: str) -> Any:
        if column not in self.cells:
            raise ValueError(f"{self.name} has no {column}")
        return self.get(column)

    def get(self, column: str, otherwise: Any = None) -> Any:
        self.read.add(column)
        return self.cells.get(column, otherwise)

    def peek(self, column: str, otherwise: Any = None) -> Any:
        return self.cells.get(column, otherwise)

    def settle(self, *columns: str) -> None:
        """Count these cells, or else all, as dealt with: they cannot matter here, or a note of its own covers them."""
        self.read.update(columns or self.cells)

    def but(self, **cells: Any) -> Row:
        """A view with other values in some cells. Reading it counts for this row."""
        return Row(self.table, self.name, self.cells | cells, self.read)


class Ledger:
    def __init__(self) -> None:
        self.conventions = Conventions()
        self._rows: dict[str, list[Row]] = defaultdict(list)

    def row(self, table: str, name: str, cells: Mapping[str, Any]) -> Row:
        """Cells that are None or NaN are empty."""
        filled = {key: it for key, it in cells.items() if not (it is None or (isinstance(it, float) and it != it))}
        self._rows[table].append(row := Row(table, name, filled, set()))
        return row

    def sentences(self) -> Iterator[str]:
        """One for each table with something unread."""
        for table, rows in self._rows.items():
            names: dict[str, list[str]] = defaultdict(list)
            for row in rows:
                for column in row.cells:
                    if column not in row.read and self._matters(table, column, row.cells[column]):
                        names[column].append(row.name)
            if names and rows[0].name != table and not any(row.read for row in rows):
                yield f"Not carried over, all of {table}: {listing((row.name for row in rows), 5)}."
            elif names:
                # Columns that concern the same elements are named together.
                columns: dict[str, list[str]] = defaultdict(list)
                for column, own in names.items():
                    columns[listing(own, 3)].append(column)
                parts = (", ".join(group) + f" ({own})" * (own != table) for own, group in columns.items())
                yield f"Not carried over from {table}: {'; '.join(parts)}."

    def _matters(self, table: str, column: str, value: Any) -> bool:
        own, known = f"{table}.{column}", self.conventions
        if column in known.inert or own in known.inert:
            return False
        if isinstance(value, str | dict | list) and not value:
            return False
        return not isinstance(value, str | int | float) or value != known.defaults.get(own, known.defaults.get(column))
