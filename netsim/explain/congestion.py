"""The limits that bind, and what relief from each is worth."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from netsim.case.constraints import OVER_HORIZON
from netsim.case.model import Case
from netsim.explain.constraints import constraint_limits
from netsim.explain.names import LIMIT_KEYS
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.networks.base import Limit
from netsim.scheduling.plan import Dispatch
from netsim.support.fields import Array

COLUMNS = ["step", "network", "element", "quantity", "unit", "value", "limit", "shadow_price", "rent", "contingency"]
# Limits on a flow of energy. They count as reached without a shadow price too, unlike a pressure, whose level
# is often free and then rests on a limit for no reason.
ON_FLOW = ("line_flow", "pipe_flow")
ON_SUPPLY = ("supply_max", "supply_min")
ON_DEVICES = (*ON_SUPPLY, "link_flow")


def binding_limits(dispatch: Dispatch) -> pd.DataFrame:
    """A row for each limit and step. `shadow_price` is the saving an hour for one unit of relief."""
    model, x, duals = dispatch.model, dispatch.point.x, dispatch.sensitivities
    noise = 1e-7 * abs(model.prices(duals.duals).to_numpy()).max(initial=0) * model.case.step_h + 1e-9
    tables = list(device_limits(model.devices, x, duals.duals, duals.reduced, noise))
    for carrier, flow in model.flows.items():
        limits = [limit_rows(carrier, limit, noise) for limit in flow.limits(x, duals.duals, duals.reduced)]
        rent = -(flow.marginal_costs(duals.duals) * flow.injection.value(x)).sum(axis=1)
        tables.append(with_rents(chained(limits), rent))
    tables = [by_the_hour(table, model.case.step_h) for table in tables]
    return chained([*tables, *constraint_limits(model.devices, x, duals.duals, noise)])


def chained(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    if not (tables := [table for table in tables if len(table)]):
        return pd.DataFrame(columns=COLUMNS)
    table = pd.concat([it if "contingency" in it else it.assign(contingency="") for it in tables], ignore_index=True)
    return table[COLUMNS].sort_values("step", kind="stable", ignore_index=True)


def by_the_hour(table: pd.DataFrame, step_h: float) -> pd.DataFrame:
    return table.assign(shadow_price=table["shadow_price"] / step_h)


def limit_rows(carrier: str, it: Limit, noise: float) -> pd.DataFrame:
    """With shadow prices by the step."""
    value, limit, saving = np.broadcast_arrays(it.value, it.limit, it.saving)
    reached = (it.quantity in ON_FLOW) & (abs(value) >= abs(limit) * (1 - 1e-6)) & (limit != 0)
    chosen = reached | (saving > noise)
    steps, elements = np.nonzero(chosen)
    saving = np.where(saving > noise, saving, 0)[chosen]
    values = (steps + 1, carrier, it.elements[elements], it.quantity, it.unit, value[chosen], limit[chosen], saving)
    lost = "" if it.contingencies is None else it.contingencies[elements]
    return pd.DataFrame(dict(zip(COLUMNS, (*values, saving * abs(limit[chosen]), lost), strict=True)))


def with_rents(table: pd.DataFrame, rent: Array) -> pd.DataFrame:
    """The rent of a limit on energy is its shadow price times the energy.

    The rest of a network's `rent`, the gap between what its buyers pay and its sellers get in each step, is shared
    among its other limits by shadow price times limit.
    """
    if table.empty:
        return table
    shared = ~table["quantity"].isin(ON_FLOW)
    own, weights = table["rent"].where(~shared, 0), table["rent"].where(shared, 0)
    left = np.maximum(rent[table["step"] - 1] - own.groupby(table["step"]).transform("sum"), 0)
    return table.assign(rent=own + (left * weights / weights.groupby(table["step"]).transform("sum")).fillna(0))


def device_limits(devices: DeviceModel, x: Array, duals: Array, reduced: Array, noise: float) -> Iterator[pd.DataFrame]:
    case, reduced = devices.case, devices.exclusives.with_row_duals(reduced, duals)
    for device in case.devices:
        for it in device.spec.bounds:
            columns, limit = devices.variables[device.name, it.variable][:, None], it.limit[:, None]
            value = x[columns]
            saving = np.maximum(-reduced[columns] if it.upper else reduced[columns], 0)
            saving *= (limit > 0) & np.isclose(value, limit, 1e-4)
            if (saving > noise).any():
                own = Limit(it.quantity, case.units.power, pd.Index([device.name]), value, limit, saving)
                yield limit_rows(it.carrier, own, noise)


def with_mean_cap(limits: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The emission cap has a row in each step, as its mean rate. A window does not know that of the whole `case`."""
    if not (capped := limits["quantity"].eq("emission_cap")).any() or case.emissions.cap is None:
        return limits
    limits, rate = limits.copy(), case.emissions.cap / (case.steps * case.step_h)
    limits.loc[capped, ["value", "limit"]] = rate
    limits.loc[capped, "rent"] = limits.loc[capped, "shadow_price"] * rate * case.step_h
    return limits


def ranking(limits: pd.DataFrame, step_h: float) -> pd.DataFrame:
    """One row a limit, weighted by the `probability` of each row of `limits`.

    Limits have different units, so they are ranked by `relief_worth`: the saving if the limit gave way by 1 %.
    """
    # A limit on a total has one row, in the last step, and its shadow price is not by the hour.
    is_total = limits["quantity"].isin(OVER_HORIZON)
    weights = limits["probability"] * np.where(is_total, 1, step_h)
    keys = [*LIMIT_KEYS, "unit"]
    parts = limits[keys].assign(
        hours=limits["probability"] * step_h * np.where(is_total, limits["step"], 1),
        weight=weights,
        shadow_price=limits["shadow_price"] * weights,
        rent=limits["rent"] * limits["probability"],
        relief_worth=0.01 * limits["limit"].abs() * limits["shadow_price"] * weights,
    )
    table = parts.groupby(keys, as_index=False, sort=False).sum()
    table["shadow_price"] /= table.pop("weight")
    table["contingency"] = table.pop("contingency")
    return table.sort_values(["relief_worth", "hours"], ascending=False, kind="stable", ignore_index=True)
