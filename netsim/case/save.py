"""Writing a case as a folder that needs no other file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from netsim.case.model import Case
from netsim.case.reading.energy import looks_like_energy
from netsim.case.reading.networks import make_network
from netsim.case.reading.profiles import MAIN, Profiles
from netsim.case.reading.yaml_file import yaml_text
from netsim.case.schema import FORMAT
from netsim.support.files import write_csv, write_text


def save_case(case: Case, folder: Path) -> Path:
    """Write `case.yaml`, its tables and its networks, and return the path of the first."""
    keys = {"format": FORMAT, **case.source.keys}
    if keys.get("profiles") is not None:
        keys["profiles"] = _save_profiles(Profiles(keys, case.time), folder)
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
    write_text(folder / "case.yaml", yaml_text(keys))
    return folder / "case.yaml"


def _save_profiles(profiles: Profiles, folder: Path) -> str | dict[str, Any]:
    """Each file as it was read, a row a step, under the name by which fields may ask for its columns."""
    entries: dict[str, Any] = {}
    for number, (name, file) in enumerate(profiles.files.items(), 1):
        own = name if re.fullmatch(r"[a-z0-9_-]{1,60}", name) else f"file {number}"
        path, frame = "profiles.csv" if name == MAIN else f"profiles-{own}.csv", file.frame()
        write_csv(folder / path, frame)
        # Energy is power by now, whatever the header says.
        in_doubt = any(looks_like_energy(file.table, header) for header in frame if header in file.table.cells)
        entries[name] = {"file": path, "energy": False} if in_doubt else path
    return entries[MAIN] if list(entries) == [MAIN] else entries


def _save_network(carrier: str, entry: Mapping[str, Any], folder: Path) -> None:
    network = make_network(carrier, entry, steps=1)
    settings = network.settings.model_dump(exclude_unset=True)
    write_text(folder / "network.yaml", yaml_text({"kind": network.kind, **settings}))
    for name, table in network.tables.items():
        layout = network.layouts[name]
        defaults = {key: column.default for key, column in layout.columns.items() if column.default is not None}
        unused = [key for key, value in defaults.items() if table[key].isin([value]).all()]
        if len(table) or layout.required:
            write_csv(
                folder / f"{name}.csv", table.drop(columns=unused).replace([np.inf, -np.inf], np.nan).reset_index()
            )
