"""What stays the same on the map from step to step: a panel for each network, and the devices that couple them."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from netsim.networks import Network
from netsim.report.positions import positions
from netsim.report.style import INK, MUTED, label, tint
from netsim.report.view import View
from netsim.support.fields import Array
from netsim.support.wording import listing

WIDTH = 1080
_GAP, _PADDING, _BAND = 16, 40, 70
_MOST_LABELS, _MOST_COUPLER_LABELS = 45, 12


def points(places: Array) -> dict[str, Any]:
    x, y = ([None if it != it else it for it in part.round(1).tolist()] for part in (places.real, places.imag))
    return {"x": x, "y": y}


def strokes(paths: Array) -> dict[str, Any]:
    """Rows of places, as one line with breaks."""
    return points(np.column_stack([paths, np.full(len(paths), complex(np.nan, np.nan))]).ravel())


def _few(names: list[str], letters: int) -> str:
    if len(names) == 1 or len(", ".join(names)) <= letters:
        return label(", ".join(names), letters)
    return f"{label(names[0], letters)} +{len(names) - 1}"


class Panel:
    def __init__(self, view: View, network: Network, left: float, width: float, height: float) -> None:
        self.network, self.carrier, self.colour = network, network.carrier, view.colours[network.carrier]
        self.left, self.width, self.height = left, width, height
        centre = complex(left + width / 2, height / 2 - 10)
        self.places = centre + positions(network, width - 2 * _PADDING, height - 2 * _PADDING - 20)
        start, end = (self.places[it] for it in network.ends)
        room = min(
            0.2 * np.sqrt(width * height / len(self.places)),
            0.4 * np.quantile(abs(end - start), 0.75) if len(end) else 15,
        )
        self.node_size = float(np.clip(room, 3.5, 15).round(1))
        # Parallel branches bow apart, so that each can be seen.
        pairs = pd.DataFrame(np.sort(network.ends, axis=0).T).groupby([0, 1])[0]
        bow = (pairs.cumcount() - (pairs.transform("size") - 1) / 2).to_numpy() * np.sign(np.subtract(*network.ends))
        self.heading = np.angle(end - start)
        self.middles = (start + end) / 2 + 1j * np.exp(1j * self.heading) * bow * self.node_size
        self.paths = np.column_stack([start, self.middles, end])
        self.devices: dict[str, dict[str, bool]] = defaultdict(dict)
        """Node → name of a device or hub → whether it is more than a load."""
        for device in view.case.devices:
            if self.carrier in device.nodes:
                is_plant = bool(device.hub) or device.spec.load is None
                self.devices[device.nodes[self.carrier]][device.hub or device.group] = is_plant

    def nodes(self) -> dict[str, Any]:
        """A square is a node with more than loads on it."""
        names = self.network.nodes.index
        plants = [[it for it, is_plant in self.devices[name].items() if is_plant] for name in names]
        trace = {
            "type": "scatter",
            "mode": "markers",
            **points(self.places),
            "hovertext": [
                f"<b>{label(self.carrier)} node {label(name)}</b>"
                + "".join(f"<br>{label(listing(here, 5), 100)}" for here in [self.devices[name]] if here)
                for name in names
            ],
            "hovertemplate": "%{hovertext}<extra></extra>",
            "marker": {
                "size": self.node_size,
                "symbol": ["square" if here else "circle" for here in plants],
                "color": "white",
                "line": {"color": MUTED, "width": 1.2 if self.node_size > 7 else 0.5},
            },
            "showlegend": False,
        }
        if len(names) <= _MOST_LABELS:
            texts = [label(name, 12) for name in names]
            if len(names) <= _MOST_LABELS / 3:
                texts = [f"{it} · {_few(here, 12)}" if here else it for it, here in zip(texts, plants, strict=True)]
            trace |= {"mode": "markers+text", "text": texts, "textposition": self._free_sides()}
            trace["textfont"] = {"size": 11, "color": INK}
        return trace

    def _free_sides(self) -> list[str]:
        """For each node's label, the side that its branches leave most clear."""
        sides = {"top center": 2, "bottom center": 6, "middle right": 0, "middle left": 4}
        sides |= {"top right": 1, "top left": 3, "bottom left": 5, "bottom right": 7}
        angles = np.array(list(sides.values())) * np.pi / 4
        crowding = np.zeros((len(self.places), len(sides)))
        for ends, heading in zip(self.network.ends, (self.heading, self.heading + np.pi), strict=True):
            np.maximum.at(crowding, ends, np.cos(heading[:, None] - angles) - 0.3)
        # A label to one side must not leave the panel.
        outwards = (self.places.real - self.left - self.width / 2)[:, None] * np.cos(angles).round()
        crowding += outwards > self.width / 2 - 2 * _PADDING
        return [list(sides)[k] for k in crowding.round(2).argmin(axis=1)]


class Drawing:
    """In units of about a pixel, with the panels above y = 0 and the coupling devices in a band below."""

    def __init__(self, view: View) -> None:
        networks = list(view.case.networks.values())
        counts = np.array([len(network.nodes) for network in networks])
        self.height = float(np.clip(280 + 28 * np.sqrt(counts.max()), 340, 760).round())
        widths = (WIDTH - _GAP * (len(networks) - 1)) * counts**0.25 / (counts**0.25).sum()
        lefts = np.cumsum(widths + _GAP) - widths - _GAP
        self.panels = [
            Panel(view, network, float(left), float(width), self.height)
            for network, left, width in zip(networks, lefts, widths, strict=True)
        ]
        self.couplers = self._couplers(view)
        self.bottom = -_BAND if self.couplers else -2

    def _couplers(self, view: View) -> dict[tuple[tuple[str, complex], ...], list[str]]:
        """The places that they join → the hubs, and the devices on several networks."""
        panels = {panel.carrier: panel for panel in self.panels}
        joins: dict[tuple[bool, str], dict[tuple[str, complex], None]] = defaultdict(dict)
        for device in view.case.devices:
            for carrier, node in device.nodes.items():
                if view.case.on_network(carrier, node):
                    place = panels[carrier].places[panels[carrier].network.nodes.index.get_loc(node)]
                    joins[bool(device.hub), device.hub or device.name][carrier, place] = None
        couplers = defaultdict(list)
        for (is_hub, name), places in joins.items():
            if is_hub or len(places) > 1:
                couplers[tuple(sorted(places, key=lambda it: it[0]))].append(f"hub {name}" if is_hub else name)
        return dict(sorted(couplers.items(), key=lambda item: sum(it.real for _, it in item[0]) / len(item[0])))

    def coupling(self) -> list[dict[str, Any]]:
        if not self.couplers:
            return []
        count = len(self.couplers)
        room = min(110, (WIDTH - 2 * _PADDING) / count)
        wanted = np.array([np.mean([place.real for _, place in joined]) for joined in self.couplers])
        # Each goes under the middle of what it joins, moved aside just enough to keep its room.
        offsets = room * np.arange(count)
        x = np.maximum.accumulate(wanted - offsets).clip(_PADDING, WIDTH - _PADDING - offsets[-1]) + offsets
        places, few = x - 0.6j * _BAND, count <= _MOST_COUPLER_LABELS
        along, traces = np.linspace(0, 1, 16), []
        for panel in self.panels:
            curves = [
                (1 - along) ** 2 * start + 2 * along * (1 - along) * complex(end.real, 0) + along**2 * end
                for start, joined in zip(places, self.couplers, strict=True)
                for carrier, end in joined
                if carrier == panel.carrier
            ]
            if curves:
                line = {"color": tint(panel.colour, 0.7 if few else 0.3), "width": 1.2, "dash": "dot"}
                traces.append({"mode": "lines", **strokes(np.array(curves)), "line": line, "hoverinfo": "skip"})
        names = list(self.couplers.values())
        marks = {
            "mode": "markers+text" if few else "markers",
            **points(places),
            "text": [_few(it, int(room / 6.5)) for it in names],
            "textposition": "bottom center",
            "hovertext": [label(listing(it, 8), 200) for it in names],
            "hoverinfo": "text",
            "marker": {"symbol": "diamond", "size": 12 if few else 7, "color": INK},
        }
        return [{"type": "scatter", "showlegend": False, **trace} for trace in (*traces, marks)]

    def layout(self) -> dict[str, Any]:
        hidden = {"visible": False, "constrain": "domain"}
        boxes = [
            {"type": "rect", "x0": it.left, "x1": it.left + it.width, "y0": low, "y1": self.height, "fillcolor": colour}
            for it in self.panels
            for low, colour in ((0, "#f7f9fb"), (self.height - 3, it.colour))
        ]
        titles = [
            {"x": it.left + 8, "y": self.height - 18, "text": f"<b>{label(it.carrier)}</b>", "xanchor": "left"}
            for it in self.panels
        ]
        return {
            "xaxis": {"range": [0, WIDTH], **hidden},
            "yaxis": {"range": [self.bottom, self.height], "scaleanchor": "x", **hidden},
            "shapes": [box | {"layer": "below", "line": {"width": 0}} for box in boxes],
            "annotations": [title | {"showarrow": False, "font": {"size": 13}} for title in titles],
            "hovermode": "closest",
        }
