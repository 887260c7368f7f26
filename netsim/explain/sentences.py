"""The few findings of a result that matter, in plain words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from netsim.case.model import Case
from netsim.support.wording import listing, number, steps_text

CAUSES = {
    "network": "the limit of {}",
    "hydrogen_max": "the hydrogen limit at gas node {}",
    "constraint": "the constraint {}",
    "reserve_down": "the downward reserve of {}",
    "heat_duty": "the heat duty of {}",
    "ramp": "the ramp limit of {}",
    "min_time": "the minimum up or down time of {}",
    "min_output": "the minimum output of {}",
    "full_store": "{} being full",
    "cheaper_source": "{} being cheaper",
    "surplus": "plain surplus",
    "physics": "limits that only the full physics shows",
}
_LIMITS = {
    "line_flow": ("line {}", "rating"),
    "line_angle": ("line {}", "angle limit"),
    "pipe_flow": ("heat pipe {}", "flow limit"),
    "pressure_min": ("{network} node {}", "lowest pressure"),
    "pressure_max": ("{network} node {}", "highest pressure"),
    "ratio_min": ("compressor {}", "lowest ratio"),
    "ratio_max": ("compressor {}", "highest ratio"),
    "inlet_min": ("compressor {}", "lowest inlet pressure"),
    "outlet_max": ("compressor {}", "highest outlet pressure"),
    "station_flow": ("compressor {}", "flow limit"),
    "hydrogen_max": ("{network} node {}", "hydrogen limit"),
    "consumer_head": ("{network} node {}", "least head"),
    "pump_head": ("{network} node {}", "most pump head"),
    "temperature_min": ("{network} node {}", "lowest temperature"),
    "temperature_max": ("{network} node {}", "highest temperature"),
    "supply_max": ("supply {}", "max"),
    "supply_min": ("supply {}", "min"),
    "link_flow": ("link {}", "limit"),
    "constraint_max": ("constraint {}", "max"),
    "constraint_min": ("constraint {}", "min"),
    "total_max": ("constraint {}", "highest total"),
    "total_min": ("constraint {}", "lowest total"),
}
_AT_NODES = (
    "voltage",
    "pressure",
    "hydrogen_share",
    "temperature",
    "balance",
    "reactive_balance",
    "losses",
    "well",
    "heat_delivered",
    "pump_head",
    "consumer_head",
)
_HANG_ON_VOLTAGES = ("voltage", "loading", "angle", "reactive", "reactive_balance", "setpoint", "convergence")
_MOST_OF_A_KIND = 3


def describe_limit(row: Any) -> str:
    element, limit = _LIMITS.get(row.quantity, ("{network} {}", row.quantity.replace("_", " ")))
    amount = f"{number(abs(row.limit))} {row.unit}".strip()
    return f"{element.format(row.element, network=row.network)} is at its {limit} of {amount}"


def findings(
    case: Case, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], remarks: Iterable[str]
) -> list[str]:
    """What is wrong comes first, then what costs money."""
    weights = dict(tables["scenarios"][["scenario", "probability"]].to_numpy()) if "scenarios" in tables else {}
    sentences = list(_search(summary, list(remarks)))
    sentences += _violations(tables.get("violations"))
    sentences += _kept_setpoints(case, summary)
    sentences += _shortfalls(tables.get("shortfalls"), summary, weights)
    if summary["ignored"] and summary["verdict"] != "unchecked":
        sentences.append(f"The verdict does not cover the ignored networks: {', '.join(summary['ignored'])}.")
    sentences += _repair(summary)
    sentences += _standing_water(case, tables, weights)
    sentences += _curtailment(tables.get("curtailment"), summary, weights)
    sentences += _congestion(tables, summary["units"]["currency"])
    return sentences


def _search(summary: Mapping[str, Any], remarks: list[str]) -> Iterator[str]:
    if stopped := summary["stopped"]:
        why = "was interrupted" if stopped == "interrupted" else "ran out of time"
        if summary["cost"] is not None:
            checked = "It was not checked" if summary["verdict"] == "unchecked" else "It was checked"
            yield f"The run {why}, and this is the best schedule that it had. {checked} against the full physics."
        elif summary["status"] == "infeasible":
            yield f"The run {why} while it looked for what is in the way."
        else:
            yield f"The run {why} before it found a schedule."
    elif summary["status"] == "no_solution":
        yield "No schedule was found, though none is proven impossible."
    if summary["status"] == "infeasible" and not remarks:
        yield "No schedule can meet all balances and limits."
    yield from remarks


def _kept_setpoints(case: Case, summary: Mapping[str, Any]) -> Iterator[str]:
    """Imported grids often fix their voltages at values that break limits, or with which limits cannot be kept."""
    broken = {it["network"] for it in summary["violations"] if it["quantity"] in _HANG_ON_VOLTAGES}
    fixed = [
        device.name
        for device in case.devices
        if device.spec.voltage_setpoint is not None and broken.intersection(device.nodes, case.networks)
    ]
    if fixed:
        keep = "keeps a fixed voltage setpoint" if len(fixed) == 1 else "keep fixed voltage setpoints"
        yield f"{listing(fixed, most=5)} {keep}, which may be the cause: remove `voltage_pu` to let netsim choose."


def _violations(table: pd.DataFrame | None) -> Iterator[str]:
    if table is None or table.empty:
        return
    table = table.assign(excess=(table["value"] - table["limit"]).abs().fillna(0))
    # The worst element of each kind comes first, so that many low voltages do not hide a pipe.
    table = table.sort_values("excess", ascending=False, kind="stable")
    rank = table.groupby(["network", "quantity"])["element"].transform(lambda names: names.factorize()[0])
    groups = list(
        table.loc[rank.sort_values(kind="stable").index].groupby(["network", "element", "quantity"], sort=False)
    )
    for (network, element, quantity), rows in groups[: 2 * _MOST_OF_A_KIND]:
        worst = rows.loc[rows["excess"].idxmax()]
        amounts = f", at worst {worst['value']:.6g} against {worst['limit']:.6g}" if worst["excess"] else ""
        yield f"Violated: {_subject(quantity, element)} ({network}) in {steps_text(rows['step'])}{amounts}."
    if (more := len(groups) - 2 * _MOST_OF_A_KIND) > 0:
        yield f"{more} more limits are violated: see violations.csv."


def _subject(quantity: str, element: str) -> str:
    return f"{quantity} {'at node' if quantity in _AT_NODES else 'of'} {element}"


def _expected(table: pd.DataFrame, column: str, weights: Mapping[str, float]) -> pd.Series:
    return table[column] * (table["scenario"].map(weights).astype(float) if weights else 1.0)


def _shortfalls(table: pd.DataFrame | None, summary: Mapping[str, Any], weights: Mapping[str, float]) -> Iterator[str]:
    if table is None:
        return
    unit = summary["units"]["power"]
    for carrier, rows in table[table["kind"] == "shed"].groupby("carrier", sort=False):
        energy = _expected(rows, "power", weights).sum() * summary["step_h"]
        loads = listing(rows["device"].str.split("[@#]").str[0].unique(), most=3)
        cause = rows.groupby("cause")["power"].sum().idxmax()
        yield f"{number(energy)} {unit}h of {carrier} load ({loads}) is shed in {steps_text(rows['step'])}: {cause}."
    groups = list(table[table["kind"] != "shed"].groupby(["kind", "carrier", "node", "device"], sort=False))
    for (kind, carrier, node, device), rows in groups[: 2 * _MOST_OF_A_KIND]:
        worst = rows.loc[rows["power"].idxmax()]
        when = f"in step {worst['step']}" + (f" of scenario {worst['scenario']}" if weights else "")
        also = f" The same happens in {steps_text(others)}." if (others := {*rows["step"]} - {worst["step"]}) else ""
        if kind == "rule":
            yield f"{device}: {worst['cause']}; {when} it is off by {number(worst['power'])}.{also}"
        else:
            place = f"{carrier} node {node}" + (f" ({device})" if device else "")
            gap = f"{number(worst['power'])} {unit} {'short' if kind == 'short' else 'in surplus'}"
            yield f"The {place} is {gap} {when}: {worst['cause']}.{also}"
    if (more := len(groups) - 2 * _MOST_OF_A_KIND) > 0:
        yield f"{more} more nodes or rules are affected: see shortfalls.csv."


def _repair(summary: Mapping[str, Any]) -> Iterator[str]:
    units = summary["units"]
    for carrier, energy in summary["unscheduled_energy"].items():
        yield (
            f"The {carrier} network takes {number(energy)} {units['power']}h beyond the schedule. "
            "The sources have room for it, but the cost leaves it out."
        )
    if repair := summary["repair"]:
        broken = dict.fromkeys(_subject(it["quantity"], it["element"]) for it in summary["linear"]["violations"])
        before = f"broke {listing(broken, most=3)}" if broken else "lacked the networks' losses"
        change = f"{'added' if repair['cost'] >= 0 else 'saved'} {number(abs(repair['cost']))} {units['currency']}"
        yield f"Before repair the schedule {before}. The repair {change}."
        yield from repair["notes"]


def _standing_water(case: Case, tables: Mapping[str, pd.DataFrame], weights: Mapping[str, float]) -> Iterator[str]:
    for carrier, network in case.networks.items():
        if not network.stagnates or "mass_flows" not in tables:
            continue
        flows, left_out = tables["mass_flows"], 0.0
        for name, rows in flows.groupby("scenario") if weights else [("", flows)]:
            mwh = network.standing_loss_mwh(network.own(rows, network.branches.index), case.step_h)
            left_out += weights.get(str(name), 1.0) * mwh / case.units.mw
        counted = _expected(tables["losses"], f"{carrier}.total", weights).sum() * case.step_h
        if left_out > 0.01 * counted > 0:
            yield (
                f"Water that stands in idle pipes of the {carrier} network cools by about {number(left_out)} "
                f"{case.units.power}h, which adds {left_out / counted:.0%} to its losses. "
                "The schedule and the cost leave out heating it again."
            )


def _curtailment(table: pd.DataFrame | None, summary: Mapping[str, Any], weights: Mapping[str, float]) -> Iterator[str]:
    if table is None or (total := _expected(table, "energy", weights).sum()) < 0.01:
        return
    shares = (_expected(table, "energy", weights) / total).groupby([table["cause"], table["element"]]).sum()
    parts = [
        f"{share:.{1 if 0.995 <= share < 0.9995 else 0}%} by {CAUSES[cause].format(element)}"
        for (cause, element), share in shares.nlargest(_MOST_OF_A_KIND).items()
        if share >= 0.005
    ]
    yield f"{number(total)} {summary['units']['power']}h is curtailed, caused {', '.join(parts)}."


def _congestion(tables: Mapping[str, pd.DataFrame], currency: str) -> Iterator[str]:
    if "congestion" not in tables:
        return
    ranked, keys = tables["congestion"], ["network", "element", "quantity"]
    # The worst of each kind, as one tight gas pipe shows up as limits on several nodes.
    worst = ranked.groupby(["network", "quantity"], sort=False).head(1).head(2 * _MOST_OF_A_KIND)
    for row in worst.itertuples():
        steps = tables["binding_limits"].merge(worst.loc[[row.Index], keys])
        text = describe_limit(next(steps.itertuples()))
        worth = f"; at the margin, 1 % more room is worth {number(row.relief_worth)} {currency}" * (
            row.relief_worth > 0
        )
        yield f"{text[0].upper()}{text[1:]} in {steps_text(steps['step'])}{worth}."
