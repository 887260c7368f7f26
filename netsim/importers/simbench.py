"""SimBench's grids: pandapower nets with a year of profiles, of which one period is taken."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.case.reading.clock import start_time
from netsim.case.reading.validation import validated
from netsim.case.time import Time
from netsim.importers.draft import Draft
from netsim.importers.ledger import Row
from netsim.importers.pandapower.devices import Devices, open_net
from netsim.importers.plain_json import Net, frame
from netsim.support.errors import InputError, suggest
from netsim.support.fields import Array

_ZONE = "Europe/Berlin"
_TABLES = {"load": ["load"], "storage": ["storage"]} | {it: ["renewables", "powerplants"] for it in ("gen", "sgen")}


def read(draft: Draft, source: Any, start: str | None = None, steps: int = 96) -> None:
    if isinstance(source, Path) and not source.exists() and source.suffix != ".json":
        source = _by_code(str(source))
    if isinstance(source, dict) and "profiles" in source:
        # A live net's profiles may pass the limits of a file, so they skip the way through JSON.
        source = source.__class__(source)
        tables, net = source.pop("profiles"), open_net(draft, source)
    else:
        net = open_net(draft, source)
        tables = {name: frame(table) for name, table in net.settings.get("profiles", {}).items()}
    tables = {name: table for name, table in tables.items() if table is not None and len(table.columns) > 1}
    if not tables:
        raise InputError("the net has no SimBench profiles: import it as pandapower")
    rows = _period(draft, list(tables.values()), start, steps)
    _Profiled(draft, net, {name: table.iloc[rows] for name, table in tables.items()}).add_all()


def _by_code(code: str) -> Any:
    try:
        import simbench
    except ImportError:
        raise InputError("is no file; to read a SimBench code, install the package simbench") from None
    if code not in (codes := simbench.collect_all_simbench_codes()):
        raise InputError(f"is neither a file nor a SimBench code{suggest(code, codes)}")
    return simbench.get_simbench_net(code)


def _period(draft: Draft, tables: list[pd.DataFrame], start: str | None, steps: int) -> slice:
    """The rows of the period. SimBench's stamps are German clock time, with its changes."""
    stamps = tables[0]["time"]
    if not all(np.array_equal(table["time"], stamps) for table in tables):
        raise ValueError("the profile tables have different times")
    local = pd.DatetimeIndex(pd.to_datetime(stamps, format="%d.%m.%Y %H:%M"))
    moments = pd.date_range(local[0], periods=len(local), freq=local[1] - local[0], tz=_ZONE)
    if not moments.tz_localize(None).equals(local):
        raise ValueError("the profiles' times are not evenly spaced in German clock time")
    minutes = (local[1] - local[0]).total_seconds() / 60
    keys = {"steps": steps, "step_minutes": minutes, "start": str(start or local[0]), "timezone": _ZONE}
    first = moments.get_indexer([start_time(validated(Time, keys, ()))])[0]
    if first < 0 or first + steps > len(moments):
        span = f"every {minutes:g} minutes from {local[0]:%Y-%m-%d %H:%M} to {local[-1]:%Y-%m-%d %H:%M}"
        raise InputError(f"{steps} steps from {keys['start']} are not among the profiles, which run {span}")
    draft.keys["time"] = keys
    draft.note(f"The period is {steps} steps from {local[first]:%Y-%m-%d %H:%M}; choose it with `start` and `steps`")
    return slice(first, first + steps)


class _Profiled(Devices):
    """An element's power is its own times its profile."""

    def __init__(self, draft: Draft, net: Net, tables: dict[str, pd.DataFrame]) -> None:
        super().__init__(draft, net)
        self._tables = tables

    def _profile(self, row: Row, suffix: str = "") -> tuple[str, Array]:
        """The table that has it, and its values."""
        name = row["profile"] + suffix
        for table in _TABLES[row.table]:
            if name in self._tables.get(table, ()):
                return table, self._tables[table][name].to_numpy(float) * row.get("scaling", 1)
        raise ValueError(f"the profile '{name}' of {row.name} is missing")

    def add_unit(self, row: Row) -> None:
        if "profile" not in row or row.table not in _TABLES:
            return super().add_unit(row)
        if row.table == "load":
            active, reactive = (self._profile(row, suffix)[1] for suffix in ("_pload", "_qload"))
            return self.add_load(row, row["p_mw"] * active, row.get("q_mvar", 0) * reactive)
        table, shape = self._profile(row)
        power, reactive = row["p_mw"] * shape, row.get("q_mvar", 0) * row.get("scaling", 1)
        if row.table == "gen":
            self.add_source(row, power, power)
        elif row.table == "storage":
            self.add_load(row, power, reactive)
            self.draft.note("Stores follow their profiles, as fixed loads", [row.name])
        elif table == "powerplants":
            self.add_load(row, -power, -reactive)
        else:
            offer = {"profile": power.clip(0), "curtailment_cost": 1}
            self.draft.device(row.name, "renewable", carrier="electricity", **self.place(row), **offer)
            self.draft.note("Renewables can be curtailed, at an assumed cost of 1 a MWh", [row.name])
            if reactive or (power < 0).any():
                self.add_load(row, (-power).clip(0), -reactive, "_own_use")
