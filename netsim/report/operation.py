"""Which units run, and what stores and pipes hold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.report.page import Card, Chart
from netsim.report.style import GRID, SERIES, colour_bar
from netsim.report.view import View

_MOST_UNITS = 80


def cards(view: View) -> list[Card]:
    return [*_commitment(view), *_levels(view), *_linepack(view)]


def _commitment(view: View) -> Iterator[Card]:
    units = [device for device in view.case.devices if device.spec.commitment_rules]
    if not units:
        return
    on = view.expected(view.scheduled(units, "on"))
    note = "Dark: on."
    shown = np.arange(len(units))
    if len(units) > _MOST_UNITS:
        shown = np.sort(np.argsort(-abs(np.diff(on, axis=0)).sum(axis=0), kind="stable")[:_MOST_UNITS])
        note += f" The {_MOST_UNITS} of {len(units)} units that switch most; schedule.csv has all."
    shown = shown[np.argsort(-on[:, shown].sum(axis=0).round(6), kind="stable")]
    percent = 100 * view.time.mean(on[:, shown])
    partly = bool(((percent > 0.01) & (percent < 99.99)).any())
    chart = view.time.heat_map(
        [view.short(units[k].name) for k in shown],
        percent,
        colorscale=[[0, GRID], [1, "#3e4c59"]],
        zmin=0,
        zmax=100,
        showscale=partly,
        colorbar=colour_bar("On (%)"),
        hovertemplate="%{y}, step %{x}: on %{z:.0f} %<extra></extra>",
    )
    yield Card("Commitment", [Chart("commitment", chart)], note)


def _levels(view: View) -> Iterator[Card]:
    for carrier in dict.fromkeys(it.spec.stored_carrier for it in view.case.devices if it.spec.stored_carrier):
        levels = [
            (view.short(group) + f" (all {len(devices)})" * (len(devices) > 1), view.scheduled(devices, "level"))
            for group, devices in view.groups.items()
            if devices[0].spec.stored_carrier == carrier
        ]
        series = sorted(((name, view.expected(it).sum(axis=1)) for name, it in levels), key=lambda it: -it[1].max())
        if len(series) > len(SERIES):
            rest = series[len(SERIES) - 1 :]
            series[len(SERIES) - 1 :] = [(f"{len(rest)} other stores", sum(level for _, level in rest))]
        colours = SERIES if len(series) > 1 else [view.colours.get(carrier, SERIES[0])]
        traces = [
            view.time.line(name, view.time.mean(level), colour, shape="linear")
            for (name, level), colour in zip(series, colours, strict=False)
        ]
        chart = Chart(f"storage.{carrier}", view.time.chart(traces, f"Level after the step ({view.energy})", zero=True))
        yield Card(f"Stored {carrier}", [chart], colour=view.colours.get(carrier, ""), half=True)


def _linepack(view: View) -> Iterator[Card]:
    for carrier, network in view.case.networks.items():
        held = view.states("linepack", carrier, network.branches.index)
        if np.isfinite(held).any():
            total = np.where(np.isnan(held).all(axis=2), np.nan, np.nansum(held, axis=2))
            line = view.time.line(
                "all pipes", view.time.mean(view.expected(total)), view.colours[carrier], shape="linear"
            )
            chart = Chart(f"linepack.{carrier}", view.time.chart([line], f"Held after the step ({view.energy})"))
            yield Card(f"Linepack of {carrier}", [chart], colour=view.colours[carrier], half=True)
