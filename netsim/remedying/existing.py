"""More from the devices that are there: more flexible units, and controls that are not yet used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.devices import Chp, Converter, Generator, Storage
from netsim.devices.base import ELECTRICITY, RESERVE, RESERVE_DOWN
from netsim.remedying.remedy import Evidence, Remedy, scaled

_MOST_UNITS = 2
# Reactive over active power at a power factor of 0.95.
_REACTIVE_SHARE = 0.33


def remedies(evidence: Evidence) -> Iterator[Remedy]:
    names = dict.fromkeys(name for _, name in evidence.causes("min_output", "min_time", "ramp", "full_store"))
    for device in {evidence.devices[name].group: evidence.devices[name] for name in list(names)[:_MOST_UNITS]}.values():
        spec, units = device.spec, evidence.case.units
        if isinstance(spec, Storage):
            changes = {(*device.keys, "energy", "max"): scaled(spec.energy.max, 2)}
            own = float(spec.energy.max.max()), f"{units.power}h", "Twice the energy at the same power."
            yield Remedy("larger store", device.group, *own, changes)
        elif isinstance(spec, Generator | Chp | Converter) and (keys := _more_flexible(spec)):
            assumed = "Half the minimum output and minimum times, and twice the ramps, where it has them."
            changes = {(*device.keys, *key): value for key, value in keys.items()}
            yield Remedy(
                "more flexible unit", device.group, float(np.max(keys.get(("min",), 0))), units.power, assumed, changes
            )
    yield from _voltage_control(evidence)
    yield from _reserve_from_stores(evidence)


def _more_flexible(spec: Generator | Chp | Converter) -> dict[tuple[str, ...], Any]:
    keys: dict[tuple[str, ...], Any] = {}
    curves = (getattr(spec, name, None) for name in ("cost", "fuel"))
    # A curve through points says nothing of an output below the first.
    if isinstance(spec, Generator) and (spec.min > 0).any() and not any(it and it.points for it in curves):
        keys["min",] = scaled(spec.min, 0.5)
    for name in (name for name in ("ramp_up", "ramp_down") if getattr(spec, name, None)):
        keys[name,] = scaled(getattr(spec, name), 2)
    for name in (name for name in ("min_up_h", "min_down_h") if getattr(spec.commitment, name, None)):
        keys["commitment", name] = scaled(getattr(spec.commitment, name), 0.5)
    return keys


def _voltage_control(evidence: Evidence) -> Iterator[Remedy]:
    case = evidence.case
    if not evidence.causes("voltage", "reactive") and evidence.limits("voltage_min", "voltage_max").empty:
        return
    devices = [it for it in case.devices if case.on_network(ELECTRICITY, it.nodes.get(ELECTRICITY, ""))]
    idle = [it for it in devices if it.spec.potential is not None and it.spec.reactive_range is None]
    sizes = {it.keys: _REACTIVE_SHARE * it.spec.size for it in idle if it.spec.size and it.name == it.group}
    if sizes:
        changes = {(*keys, "reactive"): {"min": scaled(it, -1), "max": scaled(it, 1)} for keys, it in sizes.items()}
        assumed = "Their inverters give or take reactive power, as at a power factor of 0.95 at their highest output."
        unit = case.units.power.replace("W", "var")
        yield Remedy(
            "voltage control",
            _named([it[-1] for it in sizes], "renewables"),
            sum(sizes.values()),
            unit,
            assumed,
            dict(changes.items()),
        )
    if fixed := {it.keys: it for it in devices if it.spec.voltage_setpoint is not None}:
        # Without its setpoint, a device that has no reactive limits of its own might stop holding the voltage.
        fixed = {
            keys: it
            for keys, it in fixed.items()
            if getattr(it.spec, "reactive", None) or it.spec.type in ("supply", "generator", "chp")
        }
    if fixed:
        own = np.nan, "", "Their voltage is chosen in each step, within the limits of its bus."
        names = _named([it[-1] for it in fixed], "units")
        yield Remedy("free voltage setpoints", names, *own, {(*keys, "voltage_pu"): None for keys in fixed})


def _reserve_from_stores(evidence: Evidence) -> Iterator[Remedy]:
    if not evidence.causes(RESERVE_DOWN) and evidence.limits(RESERVE, RESERVE_DOWN).empty:
        return
    own = (it for it in evidence.case.devices if isinstance(it.spec, Storage) and not it.spec.holds_reserve)
    if stores := [it for it in own if it.spec.carriers == (ELECTRICITY,)]:
        size = sum(it.spec.size for it in stores), evidence.case.units.power
        names, changes = (
            _named([it.group for it in stores], "stores"),
            {(*it.keys, "holds_reserve"): True for it in stores},
        )
        yield Remedy("reserve from stores", names, *size, "They count towards the reserve.", changes)


def _named(names: list[str], kind: str) -> str:
    names = list(dict.fromkeys(names))
    return " + ".join(names) if len(names) <= 3 else f"{len(names)} {kind}"
