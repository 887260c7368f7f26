"""JSON as plain data. pandapower's and pandapipes' own readers run code that a file names, so they are not used."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.case import limits
from netsim.case.reading.text import read_text
from netsim.importers.ledger import Ledger, Row
from netsim.support.errors import Fault, InputError

_PLACES = ("bus_geodata", "junction_geodata")


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"not valid JSON: {error.msg}", file=str(path), line=error.lineno)) from None
    except RecursionError:
        raise InputError(Fault("is nested too deeply", file=str(path))) from None


def unwrap(value: Any) -> Any:
    """The content of a serialised object, whatever class it claims to be."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    content = value["_object"]
    if isinstance(content, list):
        return [unwrap(item) for item in content]
    try:
        return json.loads(content) if isinstance(content, str) and content.startswith(("{", "[")) else content
    except RecursionError:
        raise ValueError("nested too deeply") from None


def frame(value: Any) -> pd.DataFrame | None:
    """A serialised table, or None for anything else."""
    if not (isinstance(value, dict) and "DataFrame" in str(value.get("_class"))):
        return None
    table = unwrap(value)
    if "data" not in table:  # pandapower writes tables with several index levels column by column
        return pd.DataFrame(table)
    if len(table["data"]) * len(table["columns"]) > limits.TABLE_CELLS:
        raise InputError(f"a table has more than the limit of {limits.TABLE_CELLS:,} cells")
    return pd.DataFrame(table["data"], table["index"], table["columns"])


class Net:
    """A pandapower or pandapipes net, from its file or from the live object.

    `settings` holds all that is no table, and `options` the stored options of the tool's solver.
    """

    def __init__(self, ledger: Ledger, source: Any, to_json: Callable[[Any], str]) -> None:
        data = unwrap(read_json(source) if isinstance(source, Path) else json.loads(to_json(source)))
        if not isinstance(data, dict):
            raise ValueError("it holds no net")
        self.tables: dict[str, pd.DataFrame] = {}
        settings = {}
        for name, value in data.items():
            if name.startswith(("res_", "_")) or (name.endswith("geodata") and name not in _PLACES):
                continue
            if (table := frame(value)) is None:
                settings[name] = unwrap(value)
            elif not table.index.is_unique:
                raise ValueError(f"{name} has the index {table.index[table.index.duplicated()][0]} twice")
            elif len(table):
                self.tables[name] = table
        stored = settings.pop("user_pf_options", None) or {}
        self.options = ledger.row("user_pf_options", "user_pf_options", {k: unwrap(it) for k, it in stored.items()})
        self.settings = ledger.row("the net", "the net", settings)
        self._rows = {
            name: {index: ledger.row(name, f"{name}_{index}", cells) for index, cells in table.to_dict("index").items()}
            for name, table in self.tables.items()
        }

    def rows(self, table: str) -> dict[int, Row]:
        """By index."""
        return self._rows.get(table, {})
