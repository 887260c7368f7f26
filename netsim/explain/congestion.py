"""The limits that bind, and what relief from each is worth."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.case.constraints import OVER_HORIZON
from netsim.explain.constraints import constraint_limits
from netsim.scheduling.networks.base import Limit
from netsim.scheduling.plan import Dispatch
from netsim.support.fields import Array

COLUMNS = ["step", "network", "element", "quantity", "unit", "value", "limit", "shadow_price", "rent"]
# Limits on a flow of energy. They count as reached without a shadow price too, unlike a pressure, whose level
# is often free and then rests on a limit for no reason.
ON_FLOW = ("line_flow", "pipe_flow")
ON_SUPPLY = ("supply_max", "supply_min")
ON_DEVICES = (*ON_SUPPLY, "link_flow")


def binding_limits(dispatch: Dispatch) -> pd.DataFrame:
    """A row for each limit and step. `shadow_price` is the saving an hour for one unit of relief.

    The rent of a limit on energy is its shadow price times the energy. A network's remaining rent, the gap between
    what its buyers pay and its sellers get, is shared among its other limits by shadow price times limit.
    """
    model, x, duals = dispatch.model, dispatch.point.x, dispatch.sensitivities
    noise = 1e-7 * abs(model.prices(duals.duals).to_numpy()).max(initial=0) * model.case.step_h + 1e-9
    tables = [_rows(carrier, limit, noise) for carrier, limit in _device_limits(dispatch)]
    for carrier, flow in model.flows.items():
        limits = [_rows(carrier, limit, noise) for limit in flow.limits(x, duals.duals, duals.reduced)]
        rent = -(flow.marginal_costs(duals.duals) * flow.injection.value(x)).sum(axis=1)
        if limits := [table for table in limits if len(table)]:
            tables.append(_share_rent(pd.concat(limits, ignore_index=True), rent))
    tables = [table.assign(shadow_price=table["shadow_price"] / model.case.step_h) for table in tables if len(table)]
    tables += constraint_limits(dispatch, noise)
    if not (tables := [table for table in tables if len(table)]):
        return pd.DataFrame(columns=COLUMNS)
    return pd.concat(tables, ignore_index=True).sort_values("step", kind="stable", ignore_index=True)


def _rows(carrier: str, it: Limit, noise: float) -> pd.DataFrame:
    value, limit, saving = np.broadcast_arrays(it.value, it.limit, it.saving)
    reached = (it.quantity in ON_FLOW) & (abs(value) >= abs(limit) * (1 - 1e-6)) & (limit != 0)
    chosen = reached | (saving > noise)
    steps, elements = np.nonzero(chosen)
    saving = np.where(saving > noise, saving, 0)[chosen]
    values = (steps + 1, carrier, it.elements[elements], it.quantity, it.unit, value[chosen], limit[chosen], saving)
    return pd.DataFrame(dict(zip(COLUMNS, (*values, saving * abs(limit[chosen])), strict=True)))


def _share_rent(table: pd.DataFrame, rent: Array) -> pd.DataFrame:
    shared = ~table["quantity"].isin(ON_FLOW)
    own, weights = table["rent"].where(~shared, 0), table["rent"].where(shared, 0)
    left = np.maximum(rent[table["step"] - 1] - own.groupby(table["step"]).transform("sum"), 0)
    return table.assign(rent=own + (left * weights / weights.groupby(table["step"]).transform("sum")).fillna(0))


def _device_limits(dispatch: Dispatch) -> Iterator[tuple[str, Limit]]:
    case, devices, duals = dispatch.model.case, dispatch.model.devices, dispatch.sensitivities
    reduced = devices.exclusives.with_row_duals(duals.reduced, duals.duals)
    for device in case.devices:
        for it in device.spec.bounds:
            columns, limit = devices.variables[device.name, it.variable][:, None], it.limit[:, None]
            value = dispatch.point.x[columns]
            saving = np.maximum(-reduced[columns] if it.upper else reduced[columns], 0)
            saving *= (limit > 0) & np.isclose(value, limit, 1e-4)
            yield it.carrier, Limit(it.quantity, case.units.power, pd.Index([device.name]), value, limit, saving)


def ranking(limits: pd.DataFrame, step_h: float) -> pd.DataFrame:
    """One row a limit, weighted by the `probability` of each row of `limits`.

    Limits have different units, so they are ranked by `relief_worth`: the saving if the limit gave way by 1 %.
    """
    # A limit on a total has one row, in the last step, and its shadow price is not by the hour.
    is_total = limits["quantity"].isin(OVER_HORIZON)
    weights = limits["probability"] * np.where(is_total, 1, step_h)
    parts = limits[["network", "element", "quantity", "unit"]].assign(
        hours=limits["probability"] * step_h * np.where(is_total, limits["step"], 1),
        weight=weights,
        shadow_price=limits["shadow_price"] * weights,
        rent=limits["rent"] * limits["probability"],
        relief_worth=0.01 * limits["limit"].abs() * limits["shadow_price"] * weights,
    )
    table = parts.groupby(["network", "element", "quantity", "unit"], as_index=False, sort=False).sum()
    table["shadow_price"] /= table.pop("weight")
    return table.sort_values(["relief_worth", "hours"], ascending=False, kind="stable", ignore_index=True)
