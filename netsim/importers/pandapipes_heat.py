"""pandapipes' water nets. The supply side is kept, and the return side is taken as its twin."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandas as pd

from netsim.importers.draft import Draft
from netsim.importers.pandapipes_net import PipeNet, Row, mass_flow, operating_point
from netsim.support.fields import Array

_KELVIN = 273.15
_ASSUMED_COOLING_K = 30.0


def read_heat(draft: Draft, net: PipeNet) -> None:
    sources = net.elements("circ_pump_pressure", "circ_pump_mass", "ext_grid")
    closed = {name: row for name, row in sources.items() if "flow_junction" in row}
    draft.note("Not carried over", [name for name in sources if closed and name not in closed])
    if not (sources := closed or sources):
        raise ValueError("no pump or ext_grid feeds the network")
    at = {name: row.get("flow_junction") or row["junction"] for name, row in sources.items()}
    temperatures = [row.get("t_flow_k", row.get("t_k")) for row in sources.values()]
    hot = float(np.mean([it for it in temperatures if it]))
    draft.note("All sources feed at their mean temperature", sources if len(set(temperatures)) > 1 else ())
    everything = net.pipes("flow_control", "pump")
    graph = nx.Graph(everything[["from", "to"]].to_numpy().tolist())
    graph.add_nodes_from(at.values())
    supply_side = {node for start in at.values() for node in nx.node_connected_component(graph, start)}
    if supply_side & {row.get("return_junction") for row in sources.values()}:
        raise ValueError("pipes or valves join the supply side to the return side, so the two cannot be folded")
    pipes, others = (everything[everything["from"].isin(supply_side) == wanted] for wanted in (True, False))
    _note_twins(draft, pipes, others)
    nodes = net.nodes([name for name in net.junctions if name in supply_side])
    consumers = net.elements("heat_consumer", "heat_exchanger", "sink")
    draft.note("Not carried over", [name for name, row in consumers.items() if _inlet(row) not in supply_side])
    consumers = {name: row for name, row in consumers.items() if _inlet(row) in supply_side}
    capacity, ground = (
        float(net.property("heat_capacity", hot)),
        float(pipes["ground_k"].astype(float).fillna(293.15).mode().iloc[0]),
    )
    draft.note("One ground temperature stands for all", None if pipes["ground_k"].nunique() > 1 else ())

    flows = {name: row.get("controlled_mdot_kg_per_s", mass_flow(row)) for name, row in consumers.items()}
    drawn = pd.Series(flows, dtype=float).groupby({name: _inlet(row) for name, row in consumers.items()}).sum()
    arriving = ground + (hot - ground) * _warmth(nodes.index, pipes, drawn, list(at.values()), capacity)
    leaving = {
        name: arriving[_inlet(row)] - row["qext_w"] / (capacity * flows[name])
        for name, row in consumers.items()
        if flows[name] and "qext_w" in row
    }
    fixed_flows = len(at) == 1 and len(leaving) == len(consumers) > 1 and np.ptp(list(leaving.values())) > 1
    if fixed_flows:
        # No one return temperature gives these flows, so they are kept, and the temperatures follow.
        cold = float(np.average(list(leaving.values()), weights=[flows[name] for name in leaving]))
        fed = pd.Series(drawn.sum(), list(at.values())).sub(drawn, fill_value=0)
        nodes = nodes.assign(t_min_c=ground - _KELVIN, t_max_c=hot - _KELVIN + 10, flow_kg_s=fed)
        draft.note("The consumers' flows are kept, with `control: temperature`; temperature limits are assumed")
    else:
        coldest = arriving[drawn.index[drawn > 0]].min()
        cold = _return_temperature(draft, consumers, flows, hot, ground, capacity, coldest)
        nodes = nodes.assign(t_min_c=cold - _KELVIN, t_max_c=hot - _KELVIN)
        draft.note("Temperature limits are assumed: the return temperature, and the sources'")
    for name, row in consumers.items():
        cooling = row.get("deltat_k", arriving[_inlet(row)] - cold)
        draft.device(
            name,
            "demand",
            carrier="heat",
            at=_inlet(row),
            profile=row.get("qext_w", flows[name] * capacity * cooling) / 1e6,
        )
    for name, node in at.items():
        # Free heat would leave the temperature open.
        draft.device(name, "supply", carrier="heat", at=node, price=1)
    draft.note("These have no limit, and a price of 1 is assumed: give the real ones", at)
    draft.note("Local losses of pressure are left out", pipes["pipe"][pipes["drag"] > 0])
    draft.keys["networks"] = {
        "heat": {
            "kind": "heat",
            "supply_temperature_c": hot - _KELVIN,
            "return_temperature_c": cold - _KELVIN,
            "ground_temperature_c": ground - _KELVIN,
            "heat_capacity_j_kg_k": capacity,
            "density_kg_m3": float(net.property("density", (hot + cold) / 2)),
            "pump_head_max_bar": max((row.get("plift_bar", 0) for row in sources.values()), default=0) or None,
            **({"control": "temperature", "return_min_c": ground - _KELVIN} if fixed_flows else {}),
            "nodes": nodes,
            "pipes": pipes.drop(columns=["drag", "ground_k"]),
        }
    }


def _inlet(row: Row) -> str:
    return row.get("from_junction") or row["junction"]


def _note_twins(draft: Draft, supply: pd.DataFrame, others: pd.DataFrame) -> None:
    def shapes(pipes: pd.DataFrame) -> pd.Series:
        real = pipes[pipes["pipe"].str.startswith("pipe")].set_index("pipe")
        return pd.Series(
            list(real[["length_m", "diameter_mm", "loss_w_m_k"]].round(3).itertuples(index=False)), real.index
        )

    there, back = shapes(supply), shapes(others)
    draft.note(
        "These have no like pipe on the return side, and are given one",
        (k for k, it in there.items() if it not in set(back)),
    )
    draft.note(
        "These have no like pipe on the supply side, and are left out",
        (k for k, it in back.items() if it not in set(there)),
    )


def _warmth(nodes: pd.Index, pipes: pd.DataFrame, drawn: pd.Series, sources: list[str], capacity: float) -> pd.Series:
    """The share of the sources' temperature above the ground that reaches each node, at the flows that are given."""
    friction: Array = (2 * np.log10(3.71 * pipes["diameter_mm"] / pipes["roughness_mm"])) ** -2
    resistance = np.asarray(friction * pipes["length_m"] / (pipes["diameter_mm"] / 1000) ** 5)
    flows, heads = operating_point(nodes, pipes, resistance, -drawn, pd.Series(0.0, list(set(sources))))
    kept = np.exp(-pipes["loss_w_m_k"] * pipes["length_m"] / (capacity * abs(flows).clip(1e-12))).to_numpy()
    upstream, downstream = np.where(flows > 0, pipes[["from", "to"]].T, pipes[["to", "from"]].T)
    warmth = pd.Series(1.0, nodes)
    for node in nodes[np.argsort(-heads)]:
        if (into := (downstream == node) & (flows != 0)).any():
            warmth[node] = np.average(warmth[upstream[into]] * kept[into], weights=abs(flows[into]))
    return warmth


def _return_temperature(
    draft: Draft,
    consumers: dict[str, Row],
    flows: dict[str, float],
    hot: float,
    ground: float,
    capacity: float,
    coldest: float,
) -> float:
    known = []
    for name, row in consumers.items():
        if "treturn_k" in row or "deltat_k" in row or (flows[name] and "qext_w" in row):
            known.append(
                row.get("treturn_k") or hot - (row.get("deltat_k") or row["qext_w"] / (capacity * flows[name]))
            )
    cold = float(np.mean(known)) if known else max(float(np.fmin(coldest, hot)) - _ASSUMED_COOLING_K, ground)
    if not known or np.ptp(known) > 0.01:
        draft.note(f"All consumers are taken to return their water at {cold - _KELVIN:.1f} °C")
    return cold
