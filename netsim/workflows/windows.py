"""Cutting a case in time: its first steps alone, or what is left once some steps are decided."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from netsim.case.model import Case
from netsim.devices.records import Scheduled
from netsim.networks.states import States
from netsim.support.fields import Array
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
        reserve_down=None if case.reserve_down is None else cut(case.reserve_down),
        reserve_shortfall_cost=None if case.reserve_shortfall_cost is None else cut(case.reserve_shortfall_cost),
        constraints=tuple(constraint.during(cut) for constraint in case.constraints),
        emissions=case.emissions.map_series(cut),
        uncertainty=case.uncertainty and case.uncertainty.map_series(cut),
    )


def head(rest: Case, length: int, whole: Case) -> Case:
    """The first steps of what is left of `whole`, with their share of its emission cap."""
    if length >= rest.steps:
        return rest
    window, progress = during(rest, slice(0, length)), 1 - (rest.steps - length) / whole.steps
    pairs = zip(window.devices, whole.devices, strict=True)
    devices = [replace(device, spec=device.spec.ending_early(original.spec, progress)) for device, original in pairs]
    cap = rest.emissions.cap and rest.emissions.cap * length / rest.steps
    return replace(window, devices=tuple(devices), emissions=window.emissions.but(cap=cap))


def after(case: Case, schedule: pd.DataFrame, states: States, done: int) -> Case:
    """What is left of a case once the first `done` steps of a schedule, and its states, have happened."""
    rest, past = during(case, slice(done, None)), schedule.iloc[:done]
    if rest.emissions.cap is not None:
        emitted = emissions(during(case, slice(0, done)), past).to_numpy().sum()
        rest = replace(rest, emissions=rest.emissions.but(cap=rest.emissions.cap - emitted))
    unlimited = 1e3 * rest.size
    devices = (replace(it, spec=it.spec.after(Scheduled(past, it.name, case.step_h), unlimited)) for it in rest.devices)
    networks = {carrier: network.after(states, done, case.units.mw) for carrier, network in rest.networks.items()}
    return replace(rest, devices=tuple(devices), networks=networks)
