"""What gas and heat nets of pandapipes share: the fluid, the pipes, and the flow of the file's operating point."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netsim.case.injections import scatter
from netsim.importers.draft import Draft
from netsim.importers.plain_json import Net, unwrap
from netsim.networks.friction import friction_flows
from netsim.support.fields import Array

Row = dict[str, Any]


class PipeNet:
    """Junctions are named by their index."""

    def __init__(self, draft: Draft, net: Net) -> None:
        self.draft, self.net, self.fluid = draft, net, unwrap(net.data["fluid"])
        self.junctions = {str(index): row for index, row in net.rows("junction").items() if row.get("in_service", True)}
        heights = {row.get("height_m", 0) for row in self.junctions.values()}
        draft.note(
            f"Heights, which span {max(heights) - min(heights):g} m, are left out", None if len(heights) > 1 else ()
        )
        self.places = {str(index): row for index, row in net.rows("junction_geodata").items()}

    def property(self, name: str, at: Any) -> Any:
        """Of the fluid, at a temperature or a pressure."""
        data = unwrap(self.fluid["all_properties"][name])
        if "value" in data or "slope" in data:
            return (
                unwrap(data["value"]) + 0 * at
                if "value" in data
                else unwrap(data["offset"]) + unwrap(data["slope"]) * at
            )
        return np.interp(at, unwrap(data["x"]), unwrap(data["y"]))

    def elements(self, *tables: str) -> dict[str, Row]:
        """Those in service, by name, with their junctions as node names."""
        found = {}
        for table in tables:
            for index, row in self.net.rows(table).items():
                if row.get("et") == "ju":
                    row = row | {"from_junction": row["junction"], "to_junction": row["element"]}
                ends = {key: str(int(value)) for key, value in row.items() if key.endswith("junction")}
                if row.get("in_service", True) and all(end in self.junctions for end in ends.values()):
                    found[f"{table}_{index}"] = row | ends
                else:
                    self.draft.note("Out of service, and left out", [f"{table}_{index}"])
        return found

    def pipes(self, *as_open: str) -> pd.DataFrame:
        """Pipes, then valves and the tables `as_open` as pipes of no real length."""
        rows, valves = [], self.elements("valve")
        shut = {
            f"pipe_{valve['element']}" for valve in valves.values() if valve.get("et") == "pi" and not valve["opened"]
        }
        passing = self.elements(*as_open)
        self.draft.note("Taken as open pipes, without their control", passing)
        for name, row in (self.elements("pipe") | valves | passing).items():
            if "from_junction" in row:
                diameter = row.get("inner_diameter_mm") or 1000 * row.get("diameter_m", 1)
                transfer = row.get("u_w_per_m2k") or row.get("alpha_w_per_m2k", 0)
                rows.append({
                    "pipe": name, "from": row["from_junction"], "to": row["to_junction"],
                    "length_m": max(1000 * row.get("length_km", 0), 0.01), "diameter_mm": diameter,
                    "roughness_mm": max(row.get("k_mm", 0.1), 1e-4), "drag": row.get("loss_coefficient", 0),
                    "loss_w_m_k": transfer * np.pi * (row.get("outer_diameter_mm") or diameter) / 1000,
                    "ground_k": row.get("text_k"), "in_service": int(row.get("opened", True) and name not in shut),
                })  # fmt: skip
        return pd.DataFrame(rows)

    def nodes(self, names: Any, **columns: Any) -> pd.DataFrame:
        rows = [
            {"node": name, **columns, "label": self.junctions[name].get("name"), **self.places.get(name, {})}
            for name in names
        ]
        return pd.DataFrame(rows).set_index("node")


def operating_point(
    nodes: pd.Index, pipes: pd.DataFrame, resistance: Array, fed: pd.Series, given: pd.Series
) -> tuple[Array, Array]:
    """Flows in the pipes and potentials at the nodes. An island without a given potential has no flow."""
    open_ = np.flatnonzero(pipes["in_service"])
    start, end = (scatter(nodes.get_indexer(pipes[side].iloc[open_]), len(nodes)) for side in ("from", "to"))
    islands = connected_components(sparse.csr_array(start.T @ end), directed=False)[1]
    known = given.reindex(nodes).to_numpy(float)
    known = np.where(np.isin(islands, islands[~np.isnan(known)]), known, np.nanmax(known))
    flows = np.zeros(len(pipes))
    flows[open_], potentials = friction_flows(
        start - end, resistance[open_], fed.reindex(nodes, fill_value=0.0).to_numpy(float), known
    )
    return flows, potentials


def friction(pipes: pd.DataFrame, flows: Array, viscosity: float) -> Array:
    """pandapipes' friction factor at these flows, with local losses: 64/Re + (2·log₁₀(D/k) + 1.14)⁻² + ζ·D/L."""
    diameter_m = pipes["diameter_mm"] / 1000
    reynolds = np.maximum(4 * abs(flows) / (np.pi * diameter_m * viscosity), 10)
    rough = (2 * np.log10(pipes["diameter_mm"] / pipes["roughness_mm"]) + 1.14) ** -2
    return (np.where(flows == 0, 0, 64 / reynolds) + rough + pipes["drag"] * diameter_m / pipes["length_m"]).to_numpy()


def mass_flow(row: Row) -> float:
    return row.get("mdot_kg_per_s", 0) * row.get("scaling", 1)
