"""The limits, ramps, commitment and costs that PyPSA's generators and links share."""

from __future__ import annotations

from typing import Any

import numpy as np

from netsim.importers.draft import Draft, Fields, present
from netsim.importers.ledger import Row
from netsim.importers.pypsa.folder import Folder, value
from netsim.importers.pypsa.grid import Node
from netsim.support.fields import Array


def add_converter(draft: Draft, name: str, source: Node, outputs: list[tuple[Node, Any]], **fields: Any) -> None:
    """`outputs` holds nodes and their efficiencies."""
    at = {node.carrier: node.name for node in (source, *(node for node, _ in outputs))}
    ratios = {node.carrier: efficiency for node, efficiency in outputs}
    draft.device(name, "converter", input=source.carrier, outputs=ratios, at=at, **fields)


def is_plain(fields: Fields) -> bool:
    """Whether an `operation` is no more than limits and a price."""
    return fields.keys() <= {"min", "max", "cost"} and fields.get("cost", {}).keys() <= {"power"}


def power_range(folder: Folder, row: Row) -> tuple[Array, Array]:
    """The least and most power in each step."""
    size, held = folder.size(row, "p_nom"), value(row, "p_set")
    shares = (value(row, attribute) * np.ones(folder.steps) for attribute in ("p_min_pu", "p_max_pu"))
    least, most = (np.where(np.isnan(held), np.where(share == 0, 0, share * size), held) for share in shares)
    return least, most


def operation(folder: Folder, row: Row, least: Array, most: Array, factor: Any) -> Fields:
    """Limits, ramps, commitment and cost, for a device whose output is `factor` times PyPSA's power."""
    cost = {"power": value(row, "marginal_cost") * folder.cost_factor / factor}
    if square := folder.number(row, "marginal_cost_quadratic"):
        cost["power2"] = square * folder.cost_factor.mean() / factor**2
        folder.draft.note("Quadratic costs have the mean weight", [row.name] * bool(np.ptp(folder.cost_factor)))
    up, down = (folder.number(row, f"ramp_limit_{way}") * value(row, "p_nom") for way in ("up", "down"))
    fields: Fields = {}
    if value(row, "committable"):
        fields = {"commitment": _commitment(folder, row, least, up, down, factor)}
        if (off := (least > most) | _resting(folder, row)).any():
            least, fields["available"] = np.minimum(least, most), 1.0 - off
        cost["constant"] = value(row, "stand_by_cost") * folder.cost_factor
    elif not np.isnan(before := value(row, "p_init")):
        least, most = least.copy(), most.copy()
        least[0], most[0] = np.fmax(least[0], before - down), np.fmin(most[0], before + up)
    if np.min(factor) < 0:
        least, most, up, down = most, least, down, up
    ramps = {key: it * abs(factor) / folder.step_h for key, it in (("ramp_up", up), ("ramp_down", down)) if it == it}
    cost = {key: term for key, term in cost.items() if np.any(term)}
    return present({"min": least * factor, "max": most * factor, "cost": cost, **ramps, **fields})


def _commitment(folder: Folder, row: Row, least: Array, up: float, down: float, factor: float) -> Fields:
    """PyPSA counts times in snapshots."""
    step_h, size = folder.step_h, value(row, "p_nom")
    first, last = (np.nan_to_num(value(row, f"ramp_limit_{it}"), nan=1) * size for it in ("start_up", "shut_down"))
    if first - up > least.min() + 1e-9 or last - down > least.min() + 1e-9:
        folder.draft.note(
            "PyPSA's ramp rows also make these start above ramp_limit_shut_down − ramp_limit_down, and stop from "
            "above ramp_limit_start_up − ramp_limit_up. netsim has no such rule, and may be cheaper",
            [row.name],
        )
    rules = {
        "min_up_h": value(row, "min_up_time") * step_h,
        "min_down_h": value(row, "min_down_time") * step_h,
        "startup_cost": value(row, "start_up_cost"),
        "shutdown_cost": value(row, "shut_down_cost"),
    }
    if factor > 0:
        rules |= {"startup_max": first * factor, "shutdown_max": last * factor}
    on, off = value(row, "up_time_before"), value(row, "down_time_before")
    if not on:
        return rules | {"initially_off_h": off * step_h or rules["min_down_h"]}
    return rules | present({"initially_on_h": on * step_h, "initial_output": value(row, "p_init") * factor})


def _resting(folder: Folder, row: Row) -> Array:
    """A unit that is said to have been both on and off is on, and must be off for the rest of its down time."""
    off = value(row, "down_time_before")
    return np.arange(folder.steps) < (value(row, "up_time_before") and off and value(row, "min_down_time") - off)
