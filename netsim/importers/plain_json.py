"""JSON as plain data. pandapower's and pandapipes' own readers run code that a file names, so they are not used."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.case.reading.text import read_text
from netsim.support.errors import Fault, InputError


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


class Net:
    """The tables of a pandapower or pandapipes net, from its file or from the live object."""

    def __init__(self, source: Any, to_json: Callable[[Any], str]) -> None:
        self.data = unwrap(read_json(source) if isinstance(source, Path) else json.loads(to_json(source)))
        self.tables: dict[str, pd.DataFrame] = {}
        for name, value in self.data.items():
            if (
                isinstance(value, dict)
                and "DataFrame" in str(value.get("_class"))
                and not name.startswith(("res_", "_"))
            ):
                table = unwrap(value)
                if isinstance(table, dict) and table.get("data") and not value.get("is_multiindex"):
                    self.tables[name] = pd.DataFrame(table["data"], table["index"], table["columns"])
        self._asked: set[str] = set()

    def rows(self, table: str) -> dict[int, dict[str, Any]]:
        """Index → the cells that are not empty."""
        self._asked.add(table)
        rows = self.tables[table].to_dict("index") if table in self.tables else {}
        return {
            index: {key: it for key, it in row.items() if it is not None and it == it} for index, row in rows.items()
        }

    def unread(self) -> list[str]:
        """The elements of the tables that nobody asked for."""
        left = (name for name in self.tables if name not in self._asked and not name.endswith("geodata"))
        return [f"{name} {index}" for name in left for index in self.tables[name].index]
