"""Prices, binding limits and causes of a repaired schedule, under the full physics."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.case.injections import Injections
from netsim.devices.base import RESERVE, RESERVE_DOWN
from netsim.explain.blame import Blame
from netsim.explain.congestion import COLUMNS, ON_FLOW, by_the_hour, chained, device_limits, limit_rows, with_rents
from netsim.explain.constraints import constraint_limits
from netsim.explain.curtailment import causes
from netsim.explain.names import PRICE_PARTS
from netsim.explain.price_parts import price_parts
from netsim.pricing.multipliers import Multipliers, multipliers
from netsim.repairing.attempt import Attempt
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.networks.base import Limit
from netsim.support.fields import Array
from netsim.validation.findings import Findings

Tables = dict[str, pd.DataFrame]

SYSTEM = "system"
"""The `network` of the reserve and the emission cap."""


def explained(attempt: Attempt, x: Array, findings: Findings, tables: Tables) -> Tables:
    """One scenario's `tables` of explanations, with the final ones added for the steps that have multipliers.

    `x` are the devices' columns of the final schedule.
    """
    if (found := multipliers(attempt, x)) is None:
        return tables
    devices, schedule = attempt.linear.devices, findings.schedule
    case, steps = devices.case, pd.Series(np.arange(1, devices.case.steps + 1), name="step")
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in PRICE_PARTS}
    rents = {}
    for carrier, network in case.networks.items():
        injections, prices = Injections(case, carrier, schedule), found.prices[carrier][:, : len(network.nodes)]
        if network.node_state.table == "voltages":
            split = price_parts(injections, findings.states, prices)
            for name, values in zip(PRICE_PARTS, split, strict=True):
                parts[name].append(network.labelled(values, network.nodes.index))
            # What the buses pay for losses is no rent of any limit.
            prices = split.congestion
        rents[carrier] = -np.nansum(prices * injections.value, axis=1)
    names = [f"{carrier}.{node}" for carrier in found.prices for node in case.nodes[carrier]]
    series = {"final_prices": [pd.DataFrame(np.hstack(list(found.prices.values())), columns=names)], **parts}
    final = {
        name: pd.concat([steps, *((it / case.step_h).round(9) + 0.0 for it in own)], axis=1)[found.known]
        for name, own in series.items()
        if own
    }
    final["final_binding_limits"] = limits = _binding_limits(devices, found, rents)
    blame = Blame(devices, found, limits)
    curtailment = [_during(causes(devices, schedule, limits, blame.blocker), found.known)]
    curtailment += [rest] if len(rest := _during(tables["curtailment"], ~found.known)) else []
    final["curtailment"] = pd.concat(curtailment).sort_values("step", kind="stable", ignore_index=True)
    final["shortfalls"] = blame.with_limits(tables["shortfalls"])
    return tables | final


def _during(table: pd.DataFrame, steps: Array) -> pd.DataFrame:
    return table[steps[table["step"].to_numpy(int) - 1]].reset_index(drop=True)


def _binding_limits(devices: DeviceModel, found: Multipliers, rents: dict[str, Array]) -> pd.DataFrame:
    step_h = devices.case.step_h
    tables = [*device_limits(devices, found.x, found.duals, found.reduced, 0.0), *_system_limits(devices, found)]
    on_networks = chained(_network_limits(found))
    tables += [with_rents(rows, rents[str(carrier)]) for carrier, rows in on_networks.groupby("network", sort=False)]
    tables = [by_the_hour(table, step_h) for table in tables]
    return _during(chained([*tables, *constraint_limits(devices, found.x, found.duals, 0.0)]), found.known)


def _network_limits(found: Multipliers) -> Iterator[pd.DataFrame]:
    """A limit's saving is the sum over its rows, such as the two ends of a line."""
    entries = []
    for solve in found.networks:
        optimum = solve.optimum
        for carrier, it in optimum.limits:
            saving = (-solve.of(it) * it.shift).clip(0)
            chosen = solve.valid[it.step] & ((saving > 0) | (it.quantity in ON_FLOW))
            values = optimum.steps[it.step] + 1, carrier, it.element, it.quantity, it.unit, it.limit, it.limit, saving
            entries.append([np.broadcast_to(own, chosen.shape)[chosen] for own in (*values, 0.0, it.contingency)])
        for flow in optimum.flows:
            # Such a network ties all steps together, so they are the solve's.
            own = flow.limits(optimum.x, solve.duals, solve.reduced)
            yield from (limit_rows(flow.network.carrier, limit, 0.0) for limit in own)
    if entries:
        table = pd.DataFrame(dict(zip(COLUMNS, map(np.concatenate, zip(*entries, strict=True)), strict=True)))
        kept = {"value": "first", "limit": "first", "shadow_price": "sum"}
        table = table.groupby([*COLUMNS[:5], "contingency"], as_index=False, sort=False).agg(kept)
        yield table.assign(rent=table["shadow_price"] * table["limit"].abs())


def _system_limits(devices: DeviceModel, found: Multipliers) -> Iterator[pd.DataFrame]:
    """The emission cap's rate is left to `with_mean_cap`."""
    case, duals = devices.case, found.duals
    rows = {RESERVE: devices.reserve_rows, RESERVE_DOWN: devices.rules.get((RESERVE_DOWN,) * 2, (None, None))[1]}
    for kind, needed in case.reserves.items():
        level, saving = needed[:, None], duals[rows[kind]][:, None]
        yield limit_rows(SYSTEM, Limit(kind, case.units.power, pd.Index([kind]), level, level, saving), 0.0)
    if devices.cap_row is not None:
        rate, saving = np.full((case.steps, 1), np.nan), -duals[devices.cap_row] * case.step_h
        yield limit_rows(SYSTEM, Limit("emission_cap", "t/h", pd.Index(["emissions"]), rate, rate, saving), 0.0)
