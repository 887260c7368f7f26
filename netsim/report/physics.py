"""The linear model against the full physics, before and after repair, and what the repair moved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.fields import Array
from netsim.report.faults import violation_table
from netsim.report.page import Card, Chart
from netsim.report.style import ALARM, GREY, INK, SERIES, row_bars, rule
from netsim.report.view import View, extreme

_MOST_MOVES = 15
# State → the card's title, the axis, and the limit.
_MEASURES = {
    "loading": ("Highest loading", "Loading (%)", 100),
    "voltages": ("Voltage nearest to a limit", "Margin to the limit (pu)", 0),
    "pressures": ("Pressure nearest to a limit", "Margin to the limit (bar)", 0),
    "temperatures": ("Lowest supply temperature", "Temperature (°C)", None),
    "losses": ("Losses", "Power ({power})", None),
}
_BOUNDS = {"voltages": ("v_min_pu", "v_max_pu"), "pressures": ("p_min_bar", "p_max_bar")}
_UNITS = {
    "loading": "% points",
    "voltages": "pu",
    "angles": "°",
    "pressures": "bar",
    "ratios": "",
    "mass_flows": "kg/s",
    "temperatures": "K",
    "return_temperatures": "K",
    "heads": "bar",
}


def cards(view: View) -> list[Card]:
    if view.summary["verdict"] == "unchecked":
        return []
    return [*_repair(view), *_comparisons(view), *_deviation(view)]


def _repair(view: View) -> Iterator[Card]:
    summary, linear = view.summary, view.summary["linear"]
    if not summary["repair"]:
        return
    rows = [
        (f"Cost ({view.currency})", linear["cost"], summary["cost"]),
        (f"Curtailed ({view.energy})", linear["curtailed_energy"], summary["curtailed_energy"]),
        ("Violations", len(linear["violations"]), len(summary["violations"])),
    ]
    table = pd.DataFrame(rows, columns=["", "Before", "After"])
    table = table.assign(Change=table["After"] - table["Before"]).round(3)
    moves = view.rows("moves")
    yield Card("What the repair did", note=" ".join(summary["repair"]["notes"]), table=table, half=True)
    if moves is not None:
        names = moves["device"].map(view.group_of).map(view.short) + ", " + moves["carrier"]
        moved = moves[["up", "down"]].mul(moves["probability"], axis=0).groupby(names).sum()
        shown = moved.loc[moved.sum(axis=1).nlargest(_MOST_MOVES).index]
        series = {"feeds more or draws less": shown["up"], "feeds less or draws more": -shown["down"]}
        chart = row_bars(list(shown.index), series, f"Change over all steps ({view.energy})", (SERIES[0], SERIES[3]))
        note = f"The {_MOST_MOVES} largest of {len(moved)}; moves.csv has all." * (len(moved) > _MOST_MOVES)
        yield Card("What the repair moved", [Chart("repair", chart)], note, half=True)
    if linear["violations"]:
        yield Card("Limits broken before repair", table=violation_table(view, pd.DataFrame(linear["violations"])))


def _comparisons(view: View) -> Iterator[Card]:
    repaired = bool(view.summary["repair"])
    for carrier in view.case.networks:
        versions = [
            ("linear_", "linear model", GREY, {"width": 4}),
            ("unrepaired_", "physics before repair", INK, {"width": 1.5, "dash": "dot"}),
            ("", "physics after repair" if repaired else "physics", view.colours[carrier], {}),
        ]
        for state, (title, y_title, limit) in _MEASURES.items():
            series = [(_measure(view, prefix, state, carrier), *rest) for prefix, *rest in versions]
            series = [it for it in series if np.isfinite(it[0]).any()]
            if not series or (state == "losses" and not any(np.nan_to_num(it[0]).any() for it in series)):
                continue
            traces = [view.time.line(name, values, colour, **style) for values, name, colour, style in series]
            shapes = [] if limit is None else [rule(limit, "limit", ALARM)]
            chart = view.time.chart(
                traces, y_title.format(power=view.power), state == "losses", shapes=shapes, height=260
            )
            note = "The worst of all scenarios." if view.scenarios is not None and state != "losses" else ""
            charts = [Chart(f"physics.{state}.{carrier}", chart)]
            yield Card(f"{title}: {carrier}", charts, note, colour=view.colours[carrier], half=True)


def _measure(view: View, prefix: str, state: str, carrier: str) -> Array:
    """One number for each block of steps that says how hard the network is pressed."""
    network, table = view.case.networks[carrier], prefix + state
    if state == "losses":
        return view.time.mean(view.expected(view.states(table, carrier, ["total"]))[:, 0])
    if state == "loading":
        return view.time.highest(100 * extreme(view.states(table, carrier, network.branches.index)))
    values = view.states(table, carrier, network.nodes.index)
    if state in _BOUNDS and np.isfinite(values).any():
        low, high = (network.nodes[name].to_numpy() for name in _BOUNDS[state])
        values = np.minimum(values - low, high - values).round(5)
    return view.time.lowest(extreme(values, highest=False))


def _deviation(view: View) -> Iterator[Card]:
    units = _UNITS | {"linepack": view.energy}
    rows = [
        (
            carrier,
            state.replace("_", " "),
            round(error * (100 if state == "loading" else 1), 6),
            units.get(state, view.power),
        )
        for carrier, errors in view.summary["deviation"].items()
        for state, error in errors.items()
        if error is not None
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["Network", "State", "Largest difference", "Unit"])
        note = "Against the physics of the same schedule, over all elements and steps."
        yield Card("How far the linear model was off", note=note, table=table, half=True)
