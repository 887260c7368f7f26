"""A GasLib network and its nomination as a case."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from netsim.importers.draft import Draft, Fields
from netsim.importers.gaslib import elements
from netsim.importers.gaslib.connections import Connections
from netsim.importers.gaslib.elements import as_row, quantity
from netsim.importers.gaslib.nomination import Span, nominate
from netsim.importers.ledger import Row
from netsim.support.errors import InputError

_PROPERTIES = {
    "calorificValue": elements.MJ_M3,
    "normDensity": elements.KG_M3,
    "gasTemperature": elements.KELVIN,
    "pseudocriticalPressure": elements.BAR | elements.PLAIN,
    "pseudocriticalTemperature": elements.KELVIN,
}


def read(draft: Draft, *paths: Path) -> None:
    ledger = draft.ledger
    ledger.conventions = elements.CONVENTIONS
    roots = {(root := elements.read_root(path)).tag: root for path in paths}
    if "network" not in roots or len(roots) < len(paths) or roots.keys() - {"network", "boundaryValue"}:
        raise InputError("give one network (.net), and at most one nomination (.scn)")
    as_row(ledger, network := roots["network"], skip=("nodes", "connections"))
    nodes: dict[str, Row] = {}
    for row in (as_row(ledger, element) for element in network.iterfind("nodes/*")):
        if row.table not in ("source", "sink", "innode") or nodes.setdefault(row["id"], row) is not row:
            raise ValueError(f"the {row.table} '{row.name}' is given twice, or is no source, sink or innode")
    pressures = {
        name: Span(*(quantity(row, column, elements.BAR) for column in ("pressureMin", "pressureMax")))
        for name, row in nodes.items()
    }
    calorific, density, kelvin, critical_bar, critical_k = _mean_gas(draft, nodes)
    throughput = nominate(draft, roots.get("boundaryValue"), nodes, pressures, calorific)
    bar = float(np.mean([(it.least, it.most) for it in pressures.values()]))
    compressibility = round(_papay(bar / critical_bar, kelvin / critical_k), 3)
    draft.note(f"The compressibility is Papay's at {bar:.0f} bar, {compressibility}, at all pressures")
    connections = Connections(draft, pressures, throughput, density)
    connections.add_all([as_row(ledger, element) for element in network.iterfind("connections/*")])
    draft.keys["networks"] = {
        "gas": {
            "kind": "gas",
            "heating_value_mj_kg": calorific / density,
            "normal_density_kg_m3": density,
            "temperature_c": kelvin - 273.15,
            "compressibility": compressibility,
            "nodes": [_node(name, nodes[connections.inner.get(name, name)], it) for name, it in pressures.items()],
            **connections.tables,
        }
    }


def _node(name: str, row: Row, pressure: Span) -> Fields:
    place = {"height_m": quantity(row, "height", elements.METRES, 0), "x": row.get("x"), "y": row.get("y")}
    return {"node": name, "p_min_bar": pressure.least, "p_max_bar": pressure.most, **place}


def _mean_gas(draft: Draft, nodes: dict[str, Row]) -> list[float]:
    if not (sources := [row for row in nodes.values() if row.table == "source"]):
        raise InputError("the network has no source, and so no gas properties")
    properties = np.array([[quantity(row, *column) for column in _PROPERTIES.items()] for row in sources])
    if np.ptp(properties, axis=0).any():
        draft.note("These sources' gases differ, and their mean is used", (row.name for row in sources))
    return properties.mean(axis=0).tolist()


def _papay(pressure: float, temperature: float) -> float:
    """The compressibility, at a reduced pressure and temperature."""
    return float(1 - 3.52 * pressure * np.exp(-2.26 * temperature) + 0.274 * pressure**2 * np.exp(-1.878 * temperature))
