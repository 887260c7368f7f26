"""The page of a run or a validation: the answer first, then what lies behind it."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from netsim.report import (
    balances,
    congestion,
    curtailment,
    faults,
    network_map,
    operation,
    physics,
    prices,
    risk,
    sankey,
    security,
)
from netsim.report.page import Card, Chart, Page, Tile
from netsim.report.style import money, plural, row_bars
from netsim.report.view import RunData, View
from netsim.support.wording import number

_MOST_PAYERS = 12


def run_page(result: RunData) -> Page:
    view = View(result)
    case, scheduled = view.case, "schedule" in view.tables
    sections = {"Violations": faults.violations(view), "Shortfalls": faults.shortfalls(view)}
    sections["Map"] = network_map.cards(view)
    if scheduled:
        sections |= {
            "Risk": risk.cards(view),
            "Balances": balances.cards(view),
            "Energy and cost": [*sankey.cards(view), *_costs(view)],
            "Operation": operation.cards(view),
            "Curtailment": curtailment.cards(view),
            "Prices": list(prices.cards(view)),
            "Congestion": congestion.cards(view),
            "Security": security.cards(view),
            "Physics": physics.cards(view),
        }
    facts = [f"{plural(case.steps, 'step')} of {view.time.duration()}", plural(len(case.devices), "device")]
    facts += [f"from {view.time.clock(0)}"] if case.time.start else []
    facts += [f"{carrier}: {plural(len(it.nodes), 'node')}" for carrier, it in case.networks.items()]
    facts += [] if view.scenarios is None else [plural(len(view.scenarios), "scenario")]
    notes = list(_notes(view)) if scheduled else []
    return Page(case.name, case.description, facts, list(_tiles(view)), view.summary["findings"], sections, notes)


def _verdict(view: View) -> Tile:
    summary = view.summary
    if summary["cost"] is None:
        why = "the limits cannot all be met" if summary["status"] == "infeasible" else "none was found"
        return Tile("Verdict", "No schedule", note=why, tone="bad")
    if summary["verdict"] == "holds":
        how = "under the full physics" if view.case.networks else "every device rule and balance"
        return Tile("Verdict", "Holds", note=how + ", after repair" * bool(summary["repair"]), tone="good")
    if summary["verdict"] == "violated":
        return Tile("Verdict", "Violated", note=plural(len(summary["violations"]), "violation"), tone="bad")
    return Tile("Verdict", "Unchecked", note="not tried against the full physics", tone="open")


def _tiles(view: View) -> Iterator[Tile]:
    summary, tail = view.summary, view.summary["risk"]
    yield _verdict(view)
    if summary["cost"] is None:
        return
    before = f"{money(summary['linear']['cost'])} before repair" if summary["repair"] else ""
    yield Tile("Expected cost" if tail else "Cost", money(summary["cost"]), view.currency, before)
    if tail:
        yield Tile(f"CVaR at {tail['alpha']:g}", money(tail["cvar"]), view.currency, f"VaR {money(tail['var'])}")
    if abs(summary["objective"] - summary["cost"]) >= 0.005:
        yield Tile("Objective", money(summary["objective"]), view.currency, "with the terms for risk")
    yield from security.tiles(view)
    if offered := curtailment.energy_on_offer(view):
        curtailed = summary["curtailed_energy"]
        share = f"{100 * curtailed / offered:.1f} % of renewable energy"
        yield Tile("Curtailed", number(round(curtailed, 3)), view.energy, share)
    if shed := {carrier: energy for carrier, energy in summary["shed_energy"].items() if energy >= 5e-4}:
        yield Tile("Load shed", number(round(sum(shed.values()), 3)), view.energy, ", ".join(shed), "bad")
    if summary["emissions"]:
        yield Tile("Emissions", number(summary["emissions"]), "t CO₂")
    if summary["gap"] is not None and not summary["repair"]:
        yield Tile("Gap", f"{100 * summary['gap']:.3f}", "%", "to the linear model's optimum")


def _notes(view: View) -> Iterator[str]:
    if view.summary["repair"] and (gap := view.summary["gap"]) is not None:
        yield (
            f"The repair began with a schedule within {100 * gap:.3f} % of the linear model's optimum. "
            "No such bound is known for the repaired one."
        )
    if view.scenarios is not None:
        yield "Charts show expected values over the scenarios, unless they say otherwise."
    if (block := view.time.block) > 1:
        yield (
            f"Charts over time are thinned to blocks of {block} steps ({view.time.duration(block)}): bars and lines "
            "are means; ranges, loadings and margins are the extremes. The CSV files hold every step."
        )


def _costs(view: View) -> list[Card]:
    parts = [
        (view.group_name(device), kind, amount)
        for device, kinds in view.summary["costs"].items()
        for kind, amount in kinds.items()
    ]
    if not parts:
        return []
    table = pd.DataFrame(parts).groupby([0, 1], sort=False)[2].sum().unstack()
    table = table.loc[table.abs().sum(axis=1).sort_values(ascending=False, kind="stable").index]
    if len(rest := table.iloc[_MOST_PAYERS:]) > 1:
        table = pd.concat([table.iloc[:_MOST_PAYERS], rest.sum(min_count=1).to_frame(f"{len(rest)} others").T])
    kinds = table.abs().sum().sort_values(ascending=False, kind="stable").index
    chart = row_bars(list(table.index), {kind: table[kind] for kind in kinds}, f"Cost ({view.currency})")
    return [Card("Cost by device", [Chart("costs", chart)])]
