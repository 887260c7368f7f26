"""Likely slips in a case that is valid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
import numpy as np

from netsim.case.model import Case
from netsim.devices import Demand, Storage
from netsim.devices.device import Device
from netsim.networks import GasNetwork, HeatNetwork, PowerNetwork
from netsim.support.errors import Fault
from netsim.support.fields import Array


def input_warnings(case: Case) -> list[Fault]:
    found = (*_islands(case), *_hubs(case), *_stores(case), *_networks(case))
    return list(dict.fromkeys(map(case.source.locate, found)))


def _islands(case: Case) -> Iterator[Fault]:
    graph, unit = case.graph, case.units.power
    grids = graph.subgraph(node for node, kind in graph.nodes(data="kind") if kind == "node")
    island_of = {node: number for number, nodes in enumerate(nx.connected_components(grids)) for node in nodes}
    members: dict[tuple[str, int], list[Device]] = defaultdict(list)
    for device in case.devices:
        for carrier, node in device.nodes.items():
            members[carrier, island_of[carrier, node]].append(device)
    for (carrier, _), devices in members.items():
        first, place = devices[0], f"{carrier} node '{devices[0].nodes[carrier]}'"
        if len(devices) == 1:
            yield Fault(f"nothing else reaches {place}", first.keys)
            continue
        loads = [device for device in devices if isinstance(device.spec, Demand)]
        load = sum((_firm_load(it.spec) for it in devices if isinstance(it.spec, Demand)), np.zeros(case.steps))
        most = sum((device.spec.most_fed(carrier) for device in devices if device not in loads), np.zeros(case.steps))
        if (load > most * (1 + 1e-9)).any():
            step = int((load - most).argmax())
            advice = "; is it in kW, and the case in MW?" if load[step] > 100 * most.max() > 0 and unit == "MW" else ""
            message = (
                f"the {carrier} load of {load[step]:g} {unit} in step {step + 1} is above all supply that reaches it"
            )
            yield Fault(f"{message}, {most[step]:g} {unit}{advice}", loads[0].keys)


def _firm_load(spec: Demand) -> Array:
    movable = (spec.shift.down if spec.shift else 0) + (spec.transfer.fraction if spec.transfer else 0)
    return spec.load * (1 - movable)


def _hubs(case: Case) -> Iterator[Fault]:
    for name, hub in (case.source.keys.get("hubs") or {}).items():
        if used := {carrier for device in case.devices if device.hub == name for carrier in device.nodes}:
            for key in ("at", "spill"):
                for carrier in (carrier for carrier in hub.get(key) or () if carrier not in used):
                    yield Fault(f"no device of the hub uses {carrier}", ("hubs", name, key))
            if used & case.networks.keys() and not hub.get("at"):
                yield Fault("has no `at`, so it is joined to no network", ("hubs", name))


def _stores(case: Case) -> Iterator[Fault]:
    for device in case.devices:
        spec = device.spec
        if (
            isinstance(spec, Storage)
            and len(spec.carriers) == 1
            and (spec.charge.efficiency * spec.discharge.efficiency > 1).any()
        ):
            yield Fault("gives back more than it takes, and so creates energy", device.keys)


def _networks(case: Case) -> Iterator[Fault]:
    for carrier, network in case.networks.items():
        place = ("networks", carrier)
        if isinstance(network, GasNetwork) and network.nodes["p_max_bar"].min() < 1.01:
            yield Fault("a p_max_bar is below the atmosphere's; pressures are absolute, not gauge", place)
        limit = {PowerNetwork: "rating_mva", HeatNetwork: "max_flow_kg_s"}.get(type(network))
        if limit and len(network.branches) and np.isinf(network.branches[limit]).all():
            yield Fault(f"no branch has a {limit}, so none can be overloaded", place)
        if not isinstance(network, PowerNetwork):
            continue
        ratings = abs(network.incidence).T @ network.branches["rating_mva"].to_numpy()
        for device in case.devices:
            if isinstance(device.spec, Demand) and case.on_network(carrier, node := device.nodes.get(carrier, "")):
                rating, peak = ratings[network.nodes.index.get_loc(node)], device.spec.size * case.units.mw
                if 0 < 20 * rating < peak:
                    message = f"draws {peak:g} MW at a bus whose lines carry {rating:g} MVA; is kW given as MW?"
                    yield Fault(message, device.keys)
