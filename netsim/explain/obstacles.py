"""What stands in the way where a node gets too little of a carrier, or too much."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.devices import Chp, Converter, Renewable, Storage, Supply
from netsim.devices.device import Device
from netsim.explain.congestion import ON_SUPPLY
from netsim.explain.sentences import describe_limit
from netsim.explain.surroundings import Surroundings
from netsim.scheduling.plan import Dispatch
from netsim.support.wording import listing, number

COLUMNS = ["step", "carrier", "node", "device", "kind", "power", "cause"]


class Obstacles:
    def __init__(self, dispatch: Dispatch, limits: pd.DataFrame) -> None:
        self.dispatch, self.case = dispatch, dispatch.model.case
        self._limits = limits[limits["shadow_price"] > 0]
        self.surroundings = Surroundings(self.case)
        self._known: dict[tuple[int, str, int, bool], str] = {}

    def describe(self, carrier: str, node: str, step: int, short: bool = True) -> str:
        devices = self.surroundings.of(carrier, node, step)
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
        own = rows["network"].eq(carrier) & ~rows["quantity"].isin(ON_SUPPLY) & networked
        rows = rows[own | rows["network"].isin(upstream)].sort_values("rent", ascending=False)
        reasons = [describe_limit(row) for row in rows.itertuples()]
        reasons += self._shared_rules(step)
        reasons += filter(None, (self._state(device, carrier, step, short) for device in sources))
        return listing(reasons, most=4, separator="; ") or (
            "serving it would cost more" if short else "nothing takes it"
        )

    def _shared_rules(self, step: int) -> Iterator[str]:
        devices, duals = self.dispatch.model.devices, self.dispatch.sensitivities.duals
        if devices.reserve_rows is not None and duals[devices.reserve_rows[step]] > 1e-7:
            yield "the reserve must be held"
        if devices.cap_row is not None and duals[devices.cap_row] < -1e-7:
            yield "the emission cap is reached"

    def _state(self, device: Device, carrier: str, step: int, short: bool) -> str:
        """How a source is held, in the direction that would help. '' if it is free to move."""
        spec, name, schedule = device.spec, device.name, self.dispatch.schedule
        power = schedule[f"{name}.{carrier}"].iloc[step]
        amount = f"{number(power)} {self.case.units.power}"
        if not short:
            held = "its ramp" if self._binds(name, "ramp_down", step) else "its own limits"
            return f"{name} is held at {amount} by {held}" if power > 1e-6 else ""
        if not spec.available[step]:
            return f"{name} is unavailable"
        if f"{name}.on" in schedule and schedule[f"{name}.on"].iloc[step] < 0.5:
            return f"{name} is off"
        if isinstance(spec, Storage) and schedule[f"{name}.level"].iloc[step] <= spec.energy.min[step] + 1e-6:
            return f"{name} is empty"
        if power >= (most := spec.most_fed(carrier)[step]) * (1 - 1e-6):
            limit = f"{number(spec.max[step] if isinstance(spec, Supply) else most)} {self.case.units.power}"
            return f"{name} has only {limit}" if isinstance(spec, Renewable) else f"{name} is at its max of {limit}"
        if isinstance(spec, Storage):
            charging = schedule[f"{name}.{spec.charge_carrier}"].iloc[step] < -1e-6
            return f"{name} is charging" if charging else f"{name} needs its energy for other steps"
        modes = spec.all_modes if isinstance(spec, Converter) else []
        for mode in (it for it in modes if len(modes) > 1 and carrier not in it.outputs):
            if schedule[f"{name}.on_{mode.name}"].iloc[step] > 0.5:
                return f"{name} is in its {mode.name} mode"
        if self._binds(name, "ramp_up", step) or self._binds(name, "_max", step):
            return f"{name} cannot ramp above {amount}"
        if isinstance(spec, Chp) and self._binds(name, "region_0", step):
            return f"{name} is at the edge of its region"
        return ""

    def _binds(self, device: str, ending: str, step: int) -> bool:
        duals = self.dispatch.sensitivities.duals
        return any(
            (abs(duals[rows[steps == step]]) > 1e-7).any()
            for (owner, rule), (steps, rows) in self.dispatch.model.devices.rules.items()
            if owner == device and rule.endswith(ending)
        )


def shed_load(dispatch: Dispatch, limits: pd.DataFrame, schedule: pd.DataFrame) -> pd.DataFrame:
    """The load that the final `schedule` sheds, with the cause that the linear one shows."""
    case, obstacles = dispatch.model.case, Obstacles(dispatch, limits)

    def cause(device: Device, step: int) -> str:
        ((carrier, node),) = device.nodes.items()
        # Loads with the same shed_cost stand in for each other, so the repair may shed another than the MILP.
        neighbours = [f"{other.name}.shed" for other in obstacles.surroundings.of(carrier, node, step)]
        if dispatch.schedule.iloc[step].reindex(neighbours).sum() > _noise(case, device):
            return obstacles.describe(carrier, node, step)
        return "the full physics allows no more with these units on"

    return shed_table(case, schedule, cause)


def shed_table(case: Case, schedule: pd.DataFrame, cause: Callable[[Device, int], str]) -> pd.DataFrame:
    rows = []
    for device in case.devices:
        if (shed := schedule.get(f"{device.name}.shed")) is not None:
            ((carrier, node),) = device.nodes.items()
            for step in np.flatnonzero(shed > _noise(case, device)).tolist():
                rows.append((step + 1, carrier, node, device.name, "shed", shed.iloc[step], cause(device, step)))
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("step", kind="stable", ignore_index=True)


def _noise(case: Case, device: Device) -> float:
    return case.tolerances.power * device.spec.size
