"""A cause for every unit of energy that is curtailed.

In each step, the renewable could have replaced what other devices on its island put out. That output is taken in
layers, the loosest first: what only a constraint, the network or the cost kept, and what a limit on hydrogen keeps
from power-to-gas, then downward reserve, ramps, heat duty, minimum times and outputs, then room that a store lacks.
What is left is surplus. So each cause gets what would be freed without it, once the causes before it are gone too.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.devices.base import RESERVE_DOWN
from netsim.devices.device import Device
from netsim.devices.layers import FREE
from netsim.devices.records import Scheduled
from netsim.explain.congestion import ON_DEVICES
from netsim.explain.constraints import BindingConstraints
from netsim.explain.surroundings import Surroundings
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.plan import Dispatch
from netsim.support.fields import Array

COLUMNS = ["step", "device", "cause", "element", "energy", "contingency"]
_ORDER = (FREE, RESERVE_DOWN, "ramp", "heat_duty", "min_time", "min_output", "full_store")


class Cause(NamedTuple):
    cause: str
    element: str
    contingency: str = ""


SURPLUS = Cause("surplus", "")
Blocker = Callable[[Device, int, Device | None], Cause]
"""(a renewable, a step, a device that could give way or None) → a network's limit between them, or no element."""


def curtailment_causes(dispatch: Dispatch, limits: pd.DataFrame) -> pd.DataFrame:
    """Of the linear schedule. `limits` are its binding limits."""

    @cache
    def limits_at(carrier: str, step: int, priced: bool) -> list[Cause]:
        return _blockers(dispatch, limits[limits["shadow_price"] > 0] if priced else limits, carrier, step)

    def blocker(device: Device, step: int, other: Device | None) -> Cause:
        ((carrier, node),) = device.nodes.items()
        if not dispatch.model.case.on_network(carrier, node):
            return SURPLUS
        return limits_at(carrier, step, other is None)[dispatch.model.case.networks[carrier].nodes.index.get_loc(node)]

    return causes(dispatch.model.devices, dispatch.schedule, limits, blocker)


def causes(devices: DeviceModel, schedule: pd.DataFrame, limits: pd.DataFrame, blocker: Blocker) -> pd.DataFrame:
    case = devices.case
    surroundings, constraints, rows = Surroundings(case, schedule), BindingConstraints(case, limits), []
    output = _Output(case, schedule)
    curtailed, blend = curtailed_power(case, schedule), limits[limits["quantity"].eq("hydrogen_max")]
    renewables = {device.name: device for device in case.devices}
    for step in np.flatnonzero((curtailed > 0).any(axis=1)).tolist():
        used: dict[tuple[str, str], float] = {}
        for name, left in curtailed.iloc[step][lambda row: row > 0].items():
            ((carrier, node),) = renewables[name].nodes.items()
            others = surroundings.of(carrier, node, step, downstream=True)
            link, own_rule = _full_link(limits, others, step), constraints.resisting(name, carrier, step, rise=True)
            for layer in _ORDER:
                for other, part in output.taken(others, carrier, layer, step, left):
                    left -= part
                    if layer == FREE:
                        rule = own_rule or constraints.resisting(other.name, carrier, step, rise=False)
                        between = _first(blocker(renewables[name], step, other), Cause("network", link))
                        cause = _first(Cause("constraint", rule), between, Cause("cheaper_source", other.name))
                    else:
                        rule = constraints.keeping_on(other.name, step) if layer == "min_output" else ""
                        cause = _first(Cause("constraint", rule), Cause(layer, other.name))
                    rows.append((step + 1, name, *cause, part))
                for other in others if layer == FREE and len(blend) else ():
                    key, (limit, spare) = (
                        (other.name, carrier),
                        _held_by_blend(devices, schedule, blend, other, carrier, step),
                    )
                    if (part := min(left, spare - used.get(key, 0))) > 1e-6 * left:
                        used[key], left = used.get(key, 0) + part, left - part
                        rows.append((step + 1, name, *Cause("hydrogen_max", limit), part))
            if left > 1e-9:
                between = blocker(renewables[name], step, None)
                rules = (constraints.resisting(it.name, carrier, step, rise=False) for it in others if it.name != name)
                rule = own_rule or next(filter(None, rules), "")
                rows.append((step + 1, name, *_first(Cause("constraint", rule), between, Cause("network", link)), left))
    keys = ["step", "device", *Cause._fields]
    table = pd.DataFrame(rows, columns=[*keys, "energy"]).groupby(keys, as_index=False, sort=False).sum()[COLUMNS]
    return table.assign(energy=table["energy"].astype(float) * case.step_h)


class _Output:
    """What is left in each layer of each device's output, as the renewables take it in turn."""

    def __init__(self, case: Case, schedule: pd.DataFrame) -> None:
        self._case, self._schedule = case, schedule
        self._position = {device.name: number for number, device in enumerate(case.devices)}
        self._left: dict[str, dict[str, Array]] = {}
        self._members: dict[int, Array] = {}

    def taken(
        self, devices: list[Device], carrier: str, layer: str, step: int, most: float
    ) -> list[tuple[Device, float]]:
        """Up to `most`, from these devices in their order. They are a list that `Surroundings` keeps."""
        if id(devices) not in self._members:
            self._members[id(devices)] = np.array([self._position[it.name] for it in devices], int)
        left, members, parts = self._layers(carrier)[layer][step], self._members[id(devices)], []
        for number in members[left[members] > 0].tolist():
            if most <= 0:
                break
            if (part := min(most, left[number])) > 1e-6 * most:
                left[number], most = left[number] - part, most - part
                parts.append((self._case.devices[number], part))
        return parts

    def _layers(self, carrier: str) -> dict[str, Array]:
        if carrier not in self._left:
            case, self._left[carrier] = (
                self._case,
                {it: np.zeros((self._case.steps, len(self._position))) for it in _ORDER},
            )
            for number, device in ((k, it) for k, it in enumerate(case.devices) if carrier in it.nodes):
                for layer, power in device.spec.layers(
                    carrier, Scheduled(self._schedule, device.name, case.step_h)
                ).items():
                    self._left[carrier][layer][:, number] = power
        return self._left[carrier]


def _first(*causes: Cause) -> Cause:
    return next((it for it in causes if it.element), SURPLUS)


def _held_by_blend(
    devices: DeviceModel, schedule: pd.DataFrame, limits: pd.DataFrame, device: Device, carrier: str, step: int
) -> tuple[str, float]:
    """For a device that makes hydrogen from the carrier: the node whose limit holds it back, and how much more it could
    draw. `limits` are the binding ones on hydrogen.
    """
    if limits.empty or not device.spec.hydrogen_share[step]:
        return "", 0.0
    rows = limits[limits["step"].eq(step + 1) & limits["network"].isin(device.nodes.keys() - {carrier})]
    if rows.empty:
        return "", 0.0
    problem, column = devices.problem, f"{device.name}.{carrier}"
    least = devices.columns([column])[step].range(problem.lower, problem.upper)[0].item()
    own = rows[rows["element"] == rows["network"].map(device.nodes)]
    rows = own if len(own) else rows
    return rows["element"].iloc[rows["shadow_price"].argmax()], schedule[column].iloc[step] - least


def _full_link(limits: pd.DataFrame, devices: list[Device], step: int) -> str:
    """The end of a link among these devices that would gain most from sending more, or ''."""
    if not (ends := [device.name for device in devices if device.other_end]):
        return ""
    rows = limits[limits["step"].eq(step + 1) & limits["quantity"].eq("link_flow") & limits["element"].isin(ends)]
    return rows["element"].iloc[rows["shadow_price"].argmax()] if len(rows) else ""


def curtailed_power(case: Case, schedule: pd.DataFrame) -> pd.DataFrame:
    """Steps × renewables."""
    names = [device.name for device in case.devices if device.spec.potential is not None]
    return schedule[[f"{name}.curtailed" for name in names]].set_axis(names, axis=1).clip(lower=0)


def _blockers(dispatch: Dispatch, limits: pd.DataFrame, carrier: str, step: int) -> list[Cause]:
    """For each node of a network, the limit that more output there would load most, if any."""
    flow = dispatch.model.flows[carrier]
    rows = limits[limits["step"].eq(step + 1) & limits["network"].eq(carrier) & ~limits["quantity"].isin(ON_DEVICES)]
    if rows.empty:
        return [SURPLUS] * len(flow.network.nodes)
    elements, lost = pd.Index(rows["element"]), pd.Index(rows["contingency"])
    burden = flow.burden(step, elements, np.sign(rows["limit"].to_numpy()), lost)
    weights = np.where(burden > 1e-6, burden * (rows["shadow_price"].to_numpy()[:, None] + 1e-9), 0)
    named = [Cause("network", *it) for it in zip(elements, lost, strict=True)]
    return [
        named[most] if has_any else SURPLUS for most, has_any in zip(weights.argmax(0), weights.max(0) > 0, strict=True)
    ]


def after_repair(case: Case, causes: pd.DataFrame, schedule: pd.DataFrame) -> pd.DataFrame:
    """The causes, fitted to a repaired schedule: scaled where it curtails less, with `physics` for any more."""
    final = (curtailed_power(case, schedule) * case.step_h).set_axis(range(1, case.steps + 1)).stack()
    final = final.rename_axis(["step", "device"]).astype(float)
    linear = causes.groupby(["step", "device"])["energy"].sum().reindex(final.index, fill_value=0.0)
    # What Ipopt's tolerance leaves over is no cause of its own.
    linear_part = final.where(final < linear * (1 + 1e-4), linear)
    scale = (linear_part / linear).reindex(pd.MultiIndex.from_frame(causes[["step", "device"]]))
    more = (
        (final - linear_part)
        .rename("energy")
        .reset_index()
        .assign(cause="physics", element="", contingency="")[COLUMNS]
    )
    parts = [part[part["energy"] > 0] for part in (causes.assign(energy=causes["energy"] * scale.to_numpy()), more)]
    table = pd.concat([part for part in parts if len(part)] or parts[:1])
    return table.sort_values("step", kind="stable", ignore_index=True)
