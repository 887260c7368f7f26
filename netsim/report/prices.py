"""Prices, and what those of electricity are made of."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.explain.names import PRICE_PARTS
from netsim.report.page import Card, Chart
from netsim.report.style import SERIES, Figure, axis, figure, label, numbers
from netsim.report.view import View, extreme
from netsim.support.fields import Array
from netsim.support.wording import number

_MOST_NAMED = 30
_LOSSES, _CONGESTION = SERIES[1], SERIES[5]


def cards(view: View) -> Iterator[Card]:
    for carrier, nodes in view.case.nodes.items():
        final, linear = (view.expected(view.states(it, carrier, nodes)) for it in ("final_prices", "prices"))
        shown = {"Full physics": final, "Linear model": linear}
        if not (shown := {tab: price for tab, price in shown.items() if np.isfinite(price).any()}):
            continue
        charts = [
            Chart(f"{name}.{carrier}", _prices(view, carrier, price), tab if len(shown) > 1 else "")
            for name, (tab, price) in zip(("price", "linear_price"), shown.items(), strict=False)
        ]
        note = "Marginal cost." if "Full physics" in shown else "Marginal cost in the linear model."
        if len(nodes) > 1 and view.case.steps == 1:
            note += " From the cheapest node to the dearest."
        elif len(nodes) > 1:
            differ = any(map(_differ, shown.values()))
            note += " The median node, within the range of all." if differ else " The same at every node."
        yield Card(f"Price of {carrier}", charts, note, colour=view.colours[carrier], half=True)
        if carrier in view.case.networks:
            yield from _parts(view, carrier)


def _differ(price: Array) -> bool:
    return np.nanmax(extreme(price[None]) - extreme(price[None], highest=False)) > 1e-6 * np.nanmax(abs(price))


def _title(view: View) -> str:
    return f"Price ({view.currency}/{view.energy})"


def _prices(view: View, carrier: str, price: Array) -> Figure:
    colour = view.colours[carrier]
    if view.case.steps == 1:
        return _by_node(view.case.nodes[carrier], {"price": (price[0], colour)}, _title(view))
    traces = []
    if differ := _differ(price):
        traces = view.time.band(extreme(price[None], highest=False), extreme(price[None]), colour, "node")
    middle = view.time.mean(pd.DataFrame(price).median(axis=1))
    traces.append(view.time.line("median node" if differ else "price", middle, colour))
    return view.time.chart(traces, _title(view), True, showlegend=False, height=250)


def _by_node(nodes: list[str], parts: dict[str, tuple[Array, str]], title: str) -> Figure:
    """Stacked bars of values and their colours, from the lowest sum to the highest."""
    order = np.argsort(np.sum([values for values, _ in parts.values()], axis=0), kind="stable")
    x, texts = list(range(1, len(nodes) + 1)), [f"node {label(nodes[k])}" for k in order]
    hover = {"hovertext": texts, "hoverinfo": "text+y+name" if len(parts) > 1 else "text+y"}
    bars = [
        {"type": "bar", "name": name, "x": x, "y": numbers(values[order]), "marker": {"color": colour}} | hover
        for name, (values, colour) in parts.items()
    ]
    few = len(nodes) <= _MOST_NAMED
    ticks = {"tickvals": x, "ticktext": [label(nodes[k], 12) for k in order]} if few else {}
    axes = {"xaxis": axis("Node" if few else "Number of nodes", **ticks), "yaxis": axis(title)}
    return figure(bars, 250, bargap=0.3 if few else 0, showlegend=len(parts) > 1, **axes)


def _parts(view: View, carrier: str) -> Iterator[Card]:
    nodes = view.case.networks[carrier].nodes.index
    energy, losses, congestion = (view.expected(view.states(name, carrier, nodes)) for name in PRICE_PARTS)
    if not np.nan_to_num([losses, congestion]).any():
        return
    parts = {"losses": (losses, _LOSSES), "congestion": (congestion, _CONGESTION)}
    means = {name: (pd.DataFrame(values).mean().to_numpy(), colour) for name, (values, colour) in parts.items()}
    title = f"Added to energy ({view.currency}/{view.energy})"
    charts = [Chart(f"price_parts.{carrier}", _by_node(list(nodes), means, title), "By node" * (view.case.steps > 1))]
    if view.case.steps > 1:
        traces = [view.time.line("energy", view.time.mean(pd.DataFrame(energy).median(axis=1)), view.colours[carrier])]
        for name, (values, colour) in parts.items():
            low, high = view.time.band(extreme(values[None], highest=False), extreme(values[None]), colour, name)
            traces += [low | {"legendgroup": name}, high | {"legendgroup": name, "showlegend": True, "name": name}]
        chart = view.time.chart(traces, _title(view), True, height=250)
        charts.append(Chart(f"price_parts_by_step.{carrier}", chart, "By step"))
    note = (
        f"Energy costs {number(float(np.nanmean(energy)))} {view.currency}/{view.energy} on average. "
        "Congestion includes voltage and reactive limits."
    )
    yield Card(f"Losses and congestion in {carrier}", charts, note, colour=view.colours[carrier], half=True)
