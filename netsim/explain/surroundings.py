"""Which devices can exchange a carrier with each other in a step."""

from __future__ import annotations

from collections import defaultdict

import networkx as nx
import pandas as pd

from netsim.case.model import Case
from netsim.devices.device import Device


class Surroundings:
    def __init__(self, case: Case, schedule: pd.DataFrame) -> None:
        self._case = case
        self._known: dict[tuple[str, bytes, tuple[Device, ...], bool], dict[str, list[Device]]] = {}
        self._ends = {device.name: device for device in case.devices if device.other_end}
        # An end of a link takes more by sending, or by receiving less.
        self._takes = {
            end: (most > 0) | (schedule[f"{name}.{end.spec.carriers[0]}"].to_numpy() > 1e-9)
            for name, end in self._ends.items()
            if (most := end.spec.most_sent) is not None
        }

    def of(self, carrier: str, node: str, step: int, downstream: bool = False) -> list[Device]:
        """The devices on the node's island, and on those that links could feed it from or, `downstream`, feed from it.

        Nodes of one island get the same list, not only an equal one.
        """
        network = self._case.networks.get(carrier)
        takers = tuple(end for end, takes in self._takes.items() if carrier in end.nodes and takes[step])
        key = carrier, network.in_service[step].tobytes() if network else b"", takers, downstream
        if key not in self._known:
            island_of = {name: name for name in self._case.nodes[carrier]}
            for island in network.islands(network.in_service[step]) if network else ():
                assert network
                island_of |= dict.fromkeys(network.nodes.index[island], network.nodes.index[island[0]])
            members: dict[str, list[Device]] = defaultdict(list)
            for device in self._case.devices:
                if carrier in device.nodes:
                    members[island_of[device.nodes[carrier]]].append(device)
            links: nx.DiGraph = nx.DiGraph()
            for end in takers:
                near, far = (island_of[it.nodes[carrier]] for it in (end, self._ends[end.other_end or ""]))
                links.add_edge(*((near, far) if downstream else (far, near)))
            members |= {
                first: [device for it in nx.bfs_tree(links, first) for device in members[it]] for first in links
            }
            self._known[key] = {name: members[first] for name, first in island_of.items()}
        return self._known[key][node]
