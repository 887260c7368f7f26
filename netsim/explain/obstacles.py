"""What stands in the way where a node gets too little of a carrier, or too much."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.devices.base import RESERVE_DOWN
from netsim.devices.device import Device
from netsim.devices.records import Scheduled, Shortage
from netsim.explain.constraints import BindingConstraints
from netsim.explain.names import LIMIT_KEYS, ON_DEVICES
from netsim.explain.surroundings import Surroundings
from netsim.explain.words import describe_limit
from netsim.scheduling.plan import Dispatch
from netsim.support.wording import listing, number
from netsim.validation.audit import reserve_shortfalls

COLUMNS = ["step", "carrier", "node", "device", "kind", "power", "cause"]


class Obstacles:
    def __init__(self, dispatch: Dispatch, limits: pd.DataFrame, can_shed: bool = True) -> None:
        """Without `can_shed`, no load is short because it costs too much."""
        self.dispatch, self.case = dispatch, dispatch.model.case
        self._otherwise = "serving it would cost more" if can_shed else "netsim cannot tell what is in the way"
        self._limits = limits[(limits["shared_price"] > 0) | (limits["together"] != "")]
        self.surroundings = Surroundings(self.case, dispatch.schedule)
        self._constraints = BindingConstraints(self.case, limits)
        self._known: dict[tuple[int, str, int, bool], str] = {}

    def describe(self, carrier: str, node: str, step: int, short: bool = True) -> str:
        devices = self.surroundings.of(carrier, node, step, downstream=not short)
        key = id(devices), carrier, step, short
        if key not in self._known:
            self._known[key] = self._describe(devices, carrier, step, short, self.case.on_network(carrier, node))
        return self._known[key]

    def _describe(self, devices: list[Device], carrier: str, step: int, short: bool, networked: bool) -> str:
        sources = [device for device in devices if device.spec.most_fed(carrier).any()]
        if short and not sources:
            return f"no source of {carrier} is connected to this node"
        # A unit may lack fuel, so the limits of the carriers that the sources draw count too.
        upstream = {other for device in sources for other in device.nodes if not device.spec.most_fed(other).any()}
        rows = self._limits[self._limits["step"].eq(step + 1)]
        if networked and self.case.networks[carrier].stores_energy and not rows["network"].eq(carrier).any():
            # What the pipes deliver now was fed in other steps.
            rows = pd.concat([rows, self._limits[self._limits["network"].eq(carrier)].drop_duplicates(LIMIT_KEYS)])
        # And a CHP may have no room for its other product.
        fed = {other for device in sources for other in device.nodes} - {carrier}
        own = rows["network"].isin(fed | ({carrier} if networked else set())) & ~rows["quantity"].isin(ON_DEVICES)
        rows = rows[own | rows["network"].isin(upstream)].sort_values("rent", ascending=False)
        reasons = list(self._constraints.on(self._with_suppliers(devices, step), step)) if self.case.constraints else []
        reasons += [self._limit(row) for row in rows.itertuples()]
        reasons += self._shared_rules(step, short)
        reasons += filter(None, (self._state(device, carrier, step, short) for device in sources))
        return listing(reasons, most=4, separator="; ") or (self._otherwise if short else "nothing takes it")

    def _limit(self, row: Any) -> str:
        network, text = self.case.networks.get(row.network), describe_limit(row)
        if row.quantity != "return_min" or not network:
            return text
        flow = f"{text}, as its water flow is fixed at {number(-network.nodes['flow_kg_s'][row.element])} kg/s"
        why = ", which was laid out for the peak load without the pipes' loss: set `flow_kg_s`"
        return flow + why * network.has_design_flows

    def _with_suppliers(self, devices: list[Device], step: int) -> set[str]:
        """The names of these devices, and of all those at the other nodes that they reach, however far."""
        found, waiting, seen = set(devices), list(devices), set()
        while waiting:
            for carrier, node in waiting.pop().nodes.items():
                if id(others := self.surroundings.of(carrier, node, step)) not in seen:
                    seen.add(id(others))
                    # Only what feeds this carrier leads further, or every hub would reach all the others.
                    waiting += [it for it in others if it not in found and it.spec.most_fed(carrier).any()]
                    found.update(others)
        return {device.name for device in found}

    def _shared_rules(self, step: int, short: bool) -> Iterator[str]:
        devices, duals = self.dispatch.model.devices, self.dispatch.sensitivities.duals
        if devices.reserve_rows is not None and duals[devices.reserve_rows[step]] > 1e-7:
            yield "the reserve must be held"
        down = devices.rules.get((RESERVE_DOWN, RESERVE_DOWN))
        if not short and down and duals[down[1][step]] > 1e-7:
            yield "the downward reserve must be held"
        if devices.cap_row is not None and duals[devices.cap_row] < -1e-7:
            yield "the emission cap is reached"

    def _state(self, device: Device, carrier: str, step: int, short: bool) -> str:
        """How a source is held, in the direction that would help. '' if it is free to move."""
        name, scheduled = device.name, Scheduled(self.dispatch.schedule, device.name, self.case.step_h)
        shortage = Shortage(carrier, step, scheduled, self.case.units.power, lambda rule: self._binds(name, rule, step))
        if not short:
            held, power = "its ramp" if shortage.binds("ramp_down") else "its own limits", shortage.value(carrier)
            return f"{name} is held at {shortage.amount(power)} by {held}" if power > 1e-6 else ""
        if not device.spec.available[step]:
            return f"{name} is unavailable"
        if scheduled.get("on", 1)[step] < 0.5:
            return f"{name} is off"
        return f"{name} {why}" if (why := device.spec.why_no_more(shortage)) else ""

    def _binds(self, device: str, ending: str, step: int) -> bool:
        duals = self.dispatch.sensitivities.duals
        return any(
            (abs(duals[rows[steps == step]]) > 1e-7).any()
            for (owner, rule), (steps, rows) in self.dispatch.model.devices.rules.items()
            if owner == device and rule.endswith(ending)
        )


def shed_load(dispatch: Dispatch, limits: pd.DataFrame, schedule: pd.DataFrame, otherwise: str) -> pd.DataFrame:
    """The load that the final `schedule` sheds, with the cause that the linear one shows, or `otherwise`."""
    case, obstacles = dispatch.model.case, Obstacles(dispatch, limits)

    def cause(device: Device, step: int) -> str:
        ((carrier, node),) = device.nodes.items()
        # Loads with the same shed_cost stand in for each other, so the repair may shed another than the MILP.
        neighbours = [f"{other.name}.shed" for other in obstacles.surroundings.of(carrier, node, step)]
        if dispatch.schedule.iloc[step].reindex(neighbours).sum() > _noise(case, device):
            return obstacles.describe(carrier, node, step)
        return otherwise

    return shed_table(case, schedule, cause)


def shed_table(case: Case, schedule: pd.DataFrame, cause: Callable[[Device, int], str]) -> pd.DataFrame:
    """The load that is shed, and the reserve that is missed at a price."""
    rows = []
    for device in case.devices:
        if (shed := schedule.get(f"{device.name}.shed")) is not None:
            ((carrier, node),) = device.nodes.items()
            for step in np.flatnonzero(shed > _noise(case, device)).tolist():
                rows.append((step + 1, carrier, node, device.name, "shed", shed.iloc[step], cause(device, step)))
    for kind, missed in reserve_shortfalls(case, schedule).items():
        why = "it is missed at the reserve_shortfall_cost"
        rows += [(step + 1, "", "", kind, "rule", missed[step], why) for step in np.flatnonzero(missed).tolist()]
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("step", kind="stable", ignore_index=True)


def _noise(case: Case, device: Device) -> float:
    return case.tolerances.power * device.spec.size
