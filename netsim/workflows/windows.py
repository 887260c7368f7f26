"""Cutting a case in time: some steps alone, or what is left once the first are decided."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.devices.records import Scheduled
from netsim.networks.states import States
from netsim.support.fields import Array
from netsim.validation.audit import constraint_totals, costs, emissions, price_rises


def during(case: Case, steps: slice | Array) -> Case:
    """Every series cut to these steps, and nothing else changed."""

    def cut(values: Array) -> Array:
        return values[steps]

    return replace(
        with_own_series(case, cut).with_specs(lambda it: it.spec.map_series(cut)),
        time=case.time.but(steps=len(np.arange(case.steps)[steps]), start=None),
        networks={carrier: network.during(steps) for carrier, network in case.networks.items()},
    )


def with_own_series(case: Case, change: Callable[[Array], Array]) -> Case:
    """Those of neither a device nor a network."""
    return replace(
        case,
        reserve=None if case.reserve is None else change(case.reserve),
        reserve_down=None if case.reserve_down is None else change(case.reserve_down),
        reserve_shortfall_cost=None if case.reserve_shortfall_cost is None else change(case.reserve_shortfall_cost),
        constraints=tuple(constraint.during(change) for constraint in case.constraints),
        emissions=case.emissions.map_series(change),
        uncertainty=case.uncertainty and case.uncertainty.map_series(change),
    )


def with_cycles_at(case: Case, levels: Mapping[str, float]) -> Case:
    """Cyclic stores begin and end at these levels, by the names of their columns."""
    return case.with_specs(lambda it: it.spec.with_cycle_at(levels.get(f"{it.name}.level", 0.0)))


def after(case: Case, schedule: pd.DataFrame, states: States, done: int) -> Case:
    """What is left of a case without cyclic stores, once the first `done` steps of a schedule have happened."""
    gone, rest, past = during(case, slice(0, done)), during(case, slice(done, None)), schedule.iloc[:done]
    before = {device.name: device.spec for device in gone.devices}
    rest = rest.with_specs(lambda it: it.spec.after(Scheduled(past, it.name, case.step_h), before[it.name]))
    if (cap := case.emissions.cap) is not None:
        left = cap - emissions(gone, past).to_numpy().sum()
        # Rounding must not leave less than nothing.
        rest = replace(rest, emissions=rest.emissions.but(cap=0.0 if -1e-6 * (1 + cap) < left < 0 else left))
    used, outlook = constraint_totals(gone, past), case.outlook
    outlook = replace(outlook, rises=dearest(case, np.append(outlook.rises, price_rises(gone, past))))
    if case.cvar:
        spent = sum(money for kinds in costs(gone, past).values() for money in kinds.values())
        outlook = replace(outlook, cost=outlook.cost + spent)
    return replace(
        rest,
        constraints=tuple(replace(it, before=it.before + used.get(it.name, 0.0)) for it in rest.constraints),
        networks={carrier: network.after(states, done, case.units.mw) for carrier, network in rest.networks.items()},
        outlook=outlook,
    )


def dearest(case: Case, rises: Array) -> Array:
    """Of some steps' price rises, those that the robust budget can reach, in falling order."""
    return np.sort(rises)[::-1][: math.ceil(case.robust.budget) if case.robust else 0]
