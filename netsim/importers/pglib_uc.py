"""PGLib's unit-commitment files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from netsim.importers.costs import piecewise
from netsim.importers.draft import Draft, Fields
from netsim.importers.ledger import Conventions, Row
from netsim.importers.plain_json import read_json

_CONVENTIONS = Conventions(dict.fromkeys(("time_up_t0", "time_down_t0", "power_output_t0"), 0), {"name"})


def read(draft: Draft, path: Path) -> None:
    ledger = draft.ledger
    ledger.conventions = _CONVENTIONS
    data = ledger.row("the file", "the file", read_json(path))
    steps = float(data["time_periods"])
    draft.keys["time"]["steps"] = data["time_periods"]

    def profile(name: str, values: list[float]) -> str:
        if len(values) != steps:
            raise ValueError(f"{name} has {len(values)} values for {steps:g} time periods")
        return draft.profile(name, np.array(values, float))

    demand = profile("demand", data["demand"])
    if any(data.get("reserves", ())):
        draft.keys["reserve"] = profile("reserve", data["reserves"])
    for name, cells in data["thermal_generators"].items():
        _thermal(draft, ledger.row("thermal_generators", name, cells))
    for name, cells in data.get("renewable_generators", {}).items():
        unit = ledger.row("renewable_generators", name, cells)
        most, least = profile(f"{name} max", unit["power_output_maximum"]), unit["power_output_minimum"]
        floor = profile(f"{name} min", least) if any(least) else None
        draft.device(name, "renewable", carrier="electricity", profile=most, min=floor)
    draft.device("demand", "demand", carrier="electricity", profile=demand)


def _thermal(draft: Draft, unit: Row) -> None:
    least, most = unit["power_output_minimum"], unit["power_output_maximum"]
    points, starts = (
        [draft.ledger.row(key, unit.name, entry) for entry in unit[key]] for key in ("piecewise_production", "startup")
    )
    draft.device(
        unit.name,
        "generator",
        min=least,
        max=most,
        ramp_up=unit["ramp_up_limit"],
        ramp_down=unit["ramp_down_limit"],
        cost=piecewise(np.array([(point["mw"], point["cost"]) for point in points], float), least, most),
        commitment=_commitment(unit, starts),
    )


def _commitment(unit: Row, starts: list[Row]) -> Fields:
    """The format's ramps apply to the output above the minimum, so they also limit the first and last step on.

    Reserve counts against the ramp up, but not against the ramp down.
    """
    least = unit["power_output_minimum"]
    rules = {
        "min_up_h": unit["time_up_minimum"],
        "min_down_h": unit["time_down_minimum"],
        "startup_cost": [{"after_off_h": start["lag"], "cost": start["cost"]} for start in starts] or 0,
        "startup_max": min(unit["ramp_startup_limit"], least + unit["ramp_up_limit"]),
        "shutdown_max": unit["ramp_shutdown_limit"],
    }
    if least + unit["ramp_down_limit"] < rules["shutdown_max"]:
        rules["shutdown_output_max"] = least + unit["ramp_down_limit"]
    if unit["must_run"]:
        rules["must_run"] = True
    if unit["unit_on_t0"]:
        return rules | {"initially_on_h": unit["time_up_t0"], "initial_output": unit["power_output_t0"]}
    return rules | {"initially_off_h": unit["time_down_t0"]}
