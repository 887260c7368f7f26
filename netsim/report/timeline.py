"""Charts over the steps of a case. A long horizon is drawn in blocks of steps, so that the page stays small."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim.case.model import Case
from netsim.case.reading.clock import step_times
from netsim.report.style import Figure, axis, figure, label, numbers, rows_axis, tint
from netsim.support.fields import Array

_MOST_POINTS = 400
_ROUND_HOURS = (0.25, 0.5, 1, 2, 3, 4, 6, 12, 24, 48, 168, 336, 672, 1344)


class Timeline:
    """The axis counts steps, as the findings and tables do, and adds clock times where the case has a start."""

    def __init__(self, case: Case) -> None:
        self.steps, self.step_h = case.steps, case.step_h
        self.block = self._round_count(case.steps / _MOST_POINTS)
        self.firsts = np.arange(0, case.steps, self.block)
        self.widths = np.diff(self.firsts, append=case.steps)
        self.x = (self.firsts + (self.widths + 1) / 2).tolist()
        self._times = step_times(case.time) if case.time.start else None
        self._zone = case.time.timezone

    def _round_count(self, least: float) -> int:
        """At least so many steps, making a round duration if one is near."""
        least = int(np.ceil(least))
        counts = (hours / self.step_h for hours in _ROUND_HOURS if least > 1)
        return next((round(it) for it in counts if least <= it <= 4 * least and abs(it - round(it)) < 1e-9), least)

    def duration(self, steps: int = 1) -> str:
        hours = steps * self.step_h
        return f"{hours:g} h" if hours >= 1 else f"{hours * 60:g} min"

    def clock(self, step: int, form: str = "%a %d %b %Y, %H:%M") -> str:
        """When a step, counted from 0, begins. Empty if the case has no start."""
        return "" if self._times is None else self._times[step].strftime(form)

    def mean(self, values: Any) -> Array:
        """Of each block, along the first axis."""
        return (np.add.reduceat(np.asarray(values, float), self.firsts).T / self.widths).T

    def highest(self, values: Any) -> Array:
        return np.fmax.reduceat(np.asarray(values, float), self.firsts)

    def lowest(self, values: Any) -> Array:
        return np.fmin.reduceat(np.asarray(values, float), self.firsts)

    def bars(self, name: str, values: Any, colour: str, hatched: bool = False) -> dict[str, Any]:
        marker: dict[str, Any] = {"color": colour, "opacity": 0.85, "line": {"width": 0}}
        if hatched:
            marker["pattern"] = {"shape": "/", "size": 5, "solidity": 0.45, "bgcolor": "white", "fgcolor": colour}
        width = self.widths * (0.86 if len(self.x) <= 100 else 1)
        trace = {"type": "bar", "name": label(name, 64), "x": self.x, "y": numbers(self.mean(values)), "marker": marker}
        return trace | {"width": width.tolist() if np.ptp(width) else float(width[0])}

    def line(self, name: str, blocks: Array, colour: str, **style: Any) -> dict[str, Any]:
        """Of values that hold for a whole block."""
        trace = {"type": "scatter", "mode": "lines", "name": label(name), "x": self.x, "y": numbers(blocks)}
        if len(self.x) == 1:
            trace |= {"mode": "markers", "marker": {"size": 6 + 3 * style.get("width", 2)}}
        return trace | {"line": {"color": colour, "width": 2, "shape": "hvh", **style}}

    def band(self, low: Any, high: Any, colour: str, of: str) -> list[dict[str, Any]]:
        edge = {"legendgroup": "band", "showlegend": False}
        return [
            self.line(f"lowest {of}", self.lowest(low), tint(colour, 0.45), width=1) | edge,
            self.line(f"highest {of}", self.highest(high), tint(colour, 0.45), width=1)
            | edge
            | {"fill": "tonexty", "fillcolor": tint(colour, 0.15)},
        ]

    def chart(self, traces: list[Any], y_title: str, zero: bool = False, **layout: Any) -> Figure:
        y_axis = axis(y_title, rangemode="tozero" if zero else "normal")
        if self._times is not None:
            times = {
                "text": [self.clock(step) for step in self.firsts.tolist()],
                "hovertemplate": "%{text}<extra></extra>",
            }
            hidden = {"mode": "markers", "marker": {"opacity": 0}, "showlegend": False}
            traces = [*traces, {"type": "scatter", "x": self.x, "y": traces[0]["y"], **times, **hidden}]
        defaults: dict[str, Any] = {"xaxis": self.axis(), "yaxis": y_axis, "hovermode": "x unified", "showlegend": True}
        return figure(traces, **defaults | layout)

    def heat_map(self, names: Sequence[str], blocks: Array, **trace: Any) -> Figure:
        """`blocks` has a column for each name."""
        edges = np.append(self.firsts, self.steps) + 0.5
        cells = {"x": edges.tolist(), "y": list(range(len(names))), "z": numbers(blocks.T), "hoverongaps": False}
        gaps = {"xgap": 2 if len(self.x) <= 100 else 0, "ygap": 2}
        height = max(80 + 22 * len(names), 190 if trace.get("showscale", True) else 0)
        return figure(
            [{"type": "heatmap", **cells, **gaps, **trace}], height, xaxis=self.axis(), yaxis=rows_axis(names)
        )

    def axis(self) -> dict[str, Any]:
        every = self._round_count(self.steps / (12 if self._times is None else 8))
        ticks: dict[str, Any] = {"tick0": every, "dtick": every}
        title = f"Step ({self.duration()} each)"
        if self._times is not None:
            form = "%d %b" if every * self.step_h >= 24 else "%H:%M" if self.steps * self.step_h <= 24 else "%a %H:%M"
            at = range(0, self.steps, every)
            ticks = {"tickvals": [k + 1 for k in at], "ticktext": [f"{k + 1}<br>{self.clock(k, form)}" for k in at]}
            title += f" and its start{f', {self._zone}' if self._zone else ''}"
        pad = 2 if self.steps == 1 else 0.5
        ticks = {"tickvals": [1]} if self.steps == 1 else ticks
        return axis(title, range=[1 - pad, self.steps + pad], showgrid=False, zeroline=False, **ticks)
