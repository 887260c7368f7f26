"""Writing a case as a folder that needs no other file."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from netsim.case.model import Case
from netsim.case.networks import make_network
from netsim.case.profiles import Profiles
from netsim.case.schema import FORMAT
from netsim.files import write_csv, write_text


def save_case(case: Case, folder: Path) -> Path:
    """Write `case.yaml`, its tables and its networks, and return the path of the first."""
    keys = {"format": FORMAT, **case.source.keys}
    if keys.get("profiles") is not None:
        write_csv(folder / "profiles.csv", Profiles(keys["profiles"], case.time).frame())
        keys["profiles"] = "profiles.csv"
    if case.uncertainty and (table := case.uncertainty.table) is not None:
        write_csv(folder / "scenarios.csv", table.frame())
        keys["uncertainty"] = {**keys["uncertainty"], "table": "scenarios.csv"}
    entries = {carrier: entry for carrier, entry in (keys.get("networks") or {}).items() if entry is not None}
    if entries:
        keys["networks"] = {}
    for number, (carrier, entry) in enumerate(entries.items(), 1):
        name = carrier if re.fullmatch(r"[a-z0-9_-]+", carrier) else f"network {number}"
        _save_network(carrier, entry, folder / name)
        keys["networks"][carrier] = name
    write_text(folder / "case.yaml", _yaml(keys))
    return folder / "case.yaml"


def _save_network(carrier: str, entry: Mapping[str, Any], folder: Path) -> None:
    network = make_network(carrier, entry, steps=1)
    settings = network.settings.model_dump(exclude_unset=True)
    write_text(folder / "network.yaml", _yaml({"kind": network.kind, **settings}))
    for name, table in network.tables.items():
        layout = network.layouts[name]
        defaults = {key: column.default for key, column in layout.columns.items() if column.default is not None}
        unused = [key for key, value in defaults.items() if table[key].isin([value]).all()]
        if len(table) or layout.required:
            write_csv(
                folder / f"{name}.csv", table.drop(columns=unused).replace([np.inf, -np.inf], np.nan).reset_index()
            )


def _yaml(keys: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple | np.ndarray | pd.Series | range):
            return [plain(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.width = 120
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.dump(plain(keys), text)
    return text.getvalue()
