"""Cutting a case in time: its first steps alone, or what is left once some steps are decided."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.case.reading.profiles import Profiles
from netsim.case.reading.validation import validated
from netsim.devices import Chp, Converter, Demand, Generator, Storage
from netsim.devices.base import ELECTRICITY
from netsim.devices.commitment import Commitment
from netsim.devices.device import Device
from netsim.networks import GasNetwork, Network
from netsim.networks.states import States
from netsim.support.fields import Array, Horizon
from netsim.validation.audit import emissions


def during(case: Case, steps: slice) -> Case:
    """Every series cut to these steps, and nothing else changed."""

    def cut(values: Array) -> Array:
        return values[steps]

    return replace(
        case,
        time=case.time.but(steps=len(range(case.steps)[steps]), start=None),
        networks={carrier: network.during(steps) for carrier, network in case.networks.items()},
        devices=tuple(replace(device, spec=device.spec.map_series(cut)) for device in case.devices),
        reserve=None if case.reserve is None else cut(case.reserve),
        emissions=case.emissions.map_series(cut),
        uncertainty=case.uncertainty and case.uncertainty.map_series(cut),
    )


def head(rest: Case, length: int, whole: Case) -> Case:
    """The first steps of what is left of `whole`, with their share of its emission cap.

    Stores end on the straight line from their initial to their final level, so that no window drains them.
    """
    if length >= rest.steps:
        return rest
    window, progress = during(rest, slice(0, length)), 1 - (rest.steps - length) / whole.steps
    devices = []
    for device, original in zip(window.devices, whole.devices, strict=True):
        if isinstance(spec := device.spec, Storage) and isinstance(original.spec, Storage):
            start, end = original.spec.energy.start, original.spec.energy.end
            level = float(np.clip(start + progress * (end - start), spec.energy.min[-1], spec.energy.max[-1]))
            device = replace(device, spec=spec.but(energy=spec.energy.but(final=level)))
        devices.append(device)
    cap = rest.emissions.cap and rest.emissions.cap * length / rest.steps
    return replace(window, devices=tuple(devices), emissions=window.emissions.but(cap=cap))


def after(case: Case, schedule: pd.DataFrame, states: States, done: int) -> Case:
    """What is left of a case once the first `done` steps of a schedule, and its states, have happened."""
    rest, past = during(case, slice(done, None)), schedule.iloc[:done]
    if rest.emissions.cap is not None:
        emitted = emissions(during(case, slice(0, done)), past).to_numpy().sum()
        rest = replace(rest, emissions=rest.emissions.but(cap=rest.emissions.cap - emitted))
    return replace(
        rest,
        devices=tuple(_carry_device(device, past, rest) for device in rest.devices),
        networks={carrier: _carry_network(network, states, done, case) for carrier, network in rest.networks.items()},
    )


def _carry_device(device: Device, past: pd.DataFrame, rest: Case) -> Device:
    def column(quantity: str) -> Array:
        return past[f"{device.name}.{quantity}"].to_numpy()

    spec = device.spec
    if isinstance(spec, Storage):
        energy = spec.energy.but(initial=float(column("level")[-1]), final=spec.energy.end)
        return replace(device, spec=spec.but(energy=energy))
    if isinstance(spec, Demand):
        if spec.shift:
            device = replace(device, shifted_before=device.shifted_before + column("shifted").sum())
        if spec.transfer:
            moved = np.pad(column("transferred"), (0, int(spec.transfer.delay_h / rest.step_h)))
            due = spec.transfer.arrivals(moved, rest.step_h)
            due[: len(device.transfers_due)] += device.transfers_due
            device = replace(device, transfers_due=np.trim_zeros(due[len(past) :], "b"))
        return device
    if not isinstance(spec, Generator | Chp | Converter):
        return device
    modes = spec.all_modes if isinstance(spec, Converter) else []
    if spec.commitment is None:
        ranges = [mode.range for mode in modes] if isinstance(spec, Converter) else [spec.power_range]
        if all(it.ramp_up is None and it.ramp_down is None for it in ranges):
            return device
        # Only a commitment holds an initial output. One that must run leaves the unit as it was.
        always = validated(Commitment, {"must_run": 1}, (), Horizon(rest.steps, rest.step_h, Profiles(None, rest.time)))
        spec = spec.but(commitment=always)
        if isinstance(spec, Converter) and np.isinf(ranges[0].max).any():
            ceiling = np.nan_to_num(ranges[0].max, posinf=1e3 * rest.size)
            spec = spec.but(max=ceiling, modes={name: it.but(max=ceiling) for name, it in (spec.modes or {}).items()})
    assert spec.commitment
    mode = max(modes, key=lambda it: column(f"on_{it.name}")[-1]) if len(modes) > 1 else modes[0] if modes else None
    on, output = column("on") > 0.5, float(column(mode.first if mode else ELECTRICITY)[-1])
    rules = _carry_commitment(spec.commitment, on, output, rest.step_h)
    return replace(device, spec=spec.but(commitment=rules.but(initial_mode=(mode.name or None) if mode else None)))


def _carry_commitment(rules: Commitment, on: Array, output: float, step_h: float) -> Commitment:
    changes = np.flatnonzero(on != on[-1])
    hours: float | None = (len(on) - (changes[-1] + 1 if changes.size else 0)) * step_h
    if hours and not changes.size and on[-1] == rules.initially_on:
        earlier_h = rules.initially_on_h if on[-1] else rules.initially_off_h
        hours = None if earlier_h is None else hours + earlier_h
    if on[-1]:
        return rules.but(initially_on_h=hours, initially_off_h=None, initial_output=output)
    return rules.but(initially_on_h=None, initially_off_h=hours, initial_output=None)


def _carry_network(network: Network, states: States, done: int, case: Case) -> Network:
    def own(name: str) -> Array:
        table = states[name]
        return table.loc[:, table.columns.str.startswith(f"{network.carrier}.")].to_numpy()

    if network.physics not in ("linepack", "heat_delay"):
        return network
    before = {name: own(name)[done - 1] for name in states if name.startswith("_") and own(name).size}
    if isinstance(network, GasNetwork):
        # The horizon must end with the gas that it began with. A repeating first window ended with just that.
        repeated = np.nansum(own("linepack")[-1]) * 3600 * case.units.mw / network.settings.heating_value_mj_kg
        before |= {"p_bar": own("pressures")[done - 1], "end_kg": np.array(network.least_final_kg or repeated)}
    return replace(network, before=before)
