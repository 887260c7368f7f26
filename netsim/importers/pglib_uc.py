"""PGLib's unit-commitment files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.importers.costs import piecewise
from netsim.importers.draft import Draft
from netsim.importers.plain_json import read_json


def read(draft: Draft, path: Path) -> None:
    data = read_json(path)
    profiles = {"demand": data["demand"]}
    draft.keys["time"] = {"steps": data["time_periods"]}
    if any(data.get("reserves", ())):
        profiles["reserve"], draft.keys["reserve"] = data["reserves"], "reserve"
    for name, unit in data["thermal_generators"].items():
        least, most = unit["power_output_minimum"], unit["power_output_maximum"]
        points = np.array([(point["mw"], point["cost"]) for point in unit["piecewise_production"]], float)
        ramps = {"ramp_up": unit["ramp_up_limit"], "ramp_down": unit["ramp_down_limit"]}
        draft.device(
            name,
            "generator",
            min=least,
            max=most,
            **ramps,
            cost=piecewise(points, least, most),
            commitment=_commitment(unit),
        )
    for name, unit in data.get("renewable_generators", {}).items():
        profiles[f"{name} max"], floor = unit["power_output_maximum"], None
        if any(unit["power_output_minimum"]):
            profiles[floor := f"{name} min"] = unit["power_output_minimum"]
        draft.device(name, "renewable", carrier="electricity", profile=f"{name} max", min=floor)
    draft.device("demand", "demand", carrier="electricity", profile="demand")
    draft.keys["profiles"] = pd.DataFrame(profiles)
    known = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
    draft.note("Not carried over", (name for name in data if name not in known))


def _commitment(unit: dict[str, Any]) -> dict[str, Any]:
    """The format's ramps apply to the output above the minimum, so they also limit the first and last step on."""
    least = unit["power_output_minimum"]
    rules = {
        "min_up_h": unit["time_up_minimum"],
        "min_down_h": unit["time_down_minimum"],
        "startup_cost": [{"after_off_h": start["lag"], "cost": start["cost"]} for start in unit["startup"]] or 0,
        "startup_max": min(unit["ramp_startup_limit"], least + unit["ramp_up_limit"]),
        "shutdown_max": min(unit["ramp_shutdown_limit"], least + unit["ramp_down_limit"]),
    }
    if unit["must_run"]:
        rules["must_run"] = True
    if unit["unit_on_t0"]:
        return rules | {"initially_on_h": unit["time_up_t0"], "initial_output": unit["power_output_t0"]}
    return rules | {"initially_off_h": unit["time_down_t0"]}
