"""The pipes of a hot-water net. The supply side is kept, and the return side is taken as its twin."""

from __future__ import annotations

import math
from statistics import mode

import networkx as nx

from netsim.importers.draft import Draft, Fields
from netsim.importers.ledger import Row
from netsim.importers.pandapipes.net import PipeNet, ends, geometry
from netsim.support.errors import InputError


class SupplySide:
    """All that water from the sources reaches before it passes a consumer."""

    def __init__(self, draft: Draft, net: PipeNet, sources: list[Row]) -> None:
        controls = net.elements("flow_control", "press_control", "pump")
        draft.note("Taken as open pipes, without their control or lift", (row.name for row in controls))
        branches = [*net.pipes(), *net.valves(), *controls]
        graph = nx.Graph(tuple(ends(row).values()) for row in branches if row.get("opened", True))
        graph.add_nodes_from(net.junctions)
        feeding = [row.get("flow_junction") or row["junction"] for row in sources]
        reached = {node for start in feeding for node in nx.node_connected_component(graph, start)}
        if reached & {row.get("return_junction") for row in sources}:
            raise InputError("open pipes or valves join the supply side to the return side, so they cannot be folded")
        self.nodes = [name for name in net.junctions if name in reached]
        for name in net.junctions.keys() - reached:
            net.node(name)  # its place goes with it
        inside = [row for row in branches if {*ends(row).values()} <= reached]
        outside = [row for row in branches if not {*ends(row).values()} & reached]
        for row in (row for row in branches if len({*ends(row).values()} - reached) == 1):
            net.leave_out("Closed, with nothing supplied behind them, and left out", row)
        if not inside:
            raise ValueError("no pipe is joined to a source")
        self.pipes = [_pipe(row) for row in inside]
        _note_twins(draft, inside, outside)
        grounds = [row.get("text_k", net.ambient_k) for row in (*inside, *outside) if row.table == "pipe"]
        self.ground_k = float(mode(grounds or [net.ambient_k]))
        draft.note("One ground temperature stands for all", None if len(set(grounds)) > 1 else ())


def _pipe(row: Row) -> Fields:
    shape = geometry(row)
    loss = row.get("u_w_per_m2k", 0) * math.pi * row.get("outer_diameter_mm", shape["diameter_mm"]) / 1000
    return {"pipe": row.name, **ends(row), **shape, "loss_w_m_k": loss, "in_service": int(row.get("opened", True))}


def _note_twins(draft: Draft, supply: list[Row], others: list[Row]) -> None:
    def shapes(rows: list[Row]) -> dict[str, tuple[float, ...]]:
        columns = ("length_m", "diameter_mm", "roughness_mm", "loss_w_m_k")
        pipes = (_pipe(row) for row in rows if row.table == "pipe")
        return {pipe["pipe"]: tuple(round(pipe[column], 3) for column in columns) for pipe in pipes}

    there, back = shapes(supply), shapes(others)
    for text, own, other in (
        ("These have no like pipe on the return side, and are given one", there, set(back.values())),
        ("These have no like pipe on the supply side, and are left out", back, set(there.values())),
    ):
        draft.note(text, (name for name, shape in own.items() if shape not in other))
