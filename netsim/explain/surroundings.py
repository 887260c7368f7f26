"""Which devices can exchange a carrier with each other in a step."""

from __future__ import annotations

from collections import defaultdict

from netsim.case.model import Case
from netsim.devices.device import Device


class Surroundings:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._known: dict[tuple[str, bytes], dict[str, list[Device]]] = {}

    def of(self, carrier: str, node: str, step: int) -> list[Device]:
        """The devices on the node's island. Nodes of one island get the same list, not only an equal one."""
        network = self._case.networks.get(carrier)
        key = carrier, network.in_service[step].tobytes() if network else b""
        if key not in self._known:
            by_node: dict[str, list[Device]] = defaultdict(list)
            if network:
                for island in network.islands(network.in_service[step]):
                    members: list[Device] = []
                    by_node |= dict.fromkeys(network.nodes.index[island], members)
            for device in self._case.devices:
                if carrier in device.nodes:
                    by_node[device.nodes[carrier]].append(device)
            self._known[key] = by_node
        return self._known[key][node]
