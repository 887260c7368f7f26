"""The fixed water flows of a heat network under temperature control, where its node table gives none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from netsim.case.model import Case
from netsim.devices.device import Device
from netsim.networks import Network
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array


def with_design_flows(network: Network, devices: Sequence[Device], mw: float) -> Network:
    """Each node draws what carries its peak load at the design temperatures. Sources share the sum by capacity."""
    if not network.has_fixed_flows:
        return network
    carrier, water, place = network.carrier, network.settings, ("networks", network.carrier)
    if (network.in_service != network.in_service[0]).any():
        raise InputError(Fault("with `control: temperature` flows are fixed, so no pipe can be out for a time", place))
    islands, flows = network.islands(network.in_service[0]), network.nodes["flow_kg_s"].to_numpy()
    if is_design := bool(np.isnan(flows).all()):
        load, capacity = np.zeros((len(network.in_service), len(flows))), np.zeros(len(flows))
        for device in devices:
            if (node := device.nodes.get(carrier)) in network.nodes.index:
                drawn, fed = _needs(device, carrier, devices)
                load[:, network.nodes.index.get_loc(node)] += drawn
                capacity[network.nodes.index.get_loc(node)] += fed
        peak, flows = load.max(axis=0).clip(0), np.zeros(len(flows))
        for island in islands:
            shares = np.minimum(capacity[island], peak[island].sum())
            if shares.any():
                flows[island] = peak[island].sum() * shares / shares.sum() - peak[island]
        flows *= mw * 1e6 / (water.heat_capacity_j_kg_k * (water.supply_temperature_c - water.return_temperature_c))
    flows = np.nan_to_num(flows)
    for island in islands:
        if abs(total := flows[island].sum()) > 1e-6 * abs(flows[island]).sum():
            message = f"flow_kg_s must add up to 0 around node '{network.nodes.index[island[0]]}', but gives {total:g}"
            raise InputError(Fault(message, place))
    return replace(
        network, tables={**network.tables, "nodes": network.nodes.assign(flow_kg_s=flows)}, has_design_flows=is_design
    )


def _needs(device: Device, carrier: str, devices: Sequence[Device]) -> tuple[Array | float, float]:
    """The heat that a device may draw in each step, and the most that it can feed. Stores get no flow of their own.

    A device without a limit may draw enough for the peak loads at the node that it feeds.
    """
    spec, drawn = device.spec, device.spec.design_draw(carrier)
    for product, per_unit in spec.unlimited_draws(carrier).items():
        node = next((it for it in devices if it.name == device.other_end), device).nodes[product]
        takers = (it.spec.design_draw(product) for it in devices if it.nodes.get(product) == node)
        drawn = np.maximum(drawn, per_unit * np.max(sum(takers)))
    is_source = spec.load is None and spec.stored_carrier is None
    return drawn, float(spec.most_fed(carrier).max()) if is_source else 0.0


def flow_doubts(case: Case) -> Iterator[Fault]:
    """The devices that the fixed flows hold to a limit that the case does not state."""
    for carrier, network in case.networks.items():
        if not network.has_fixed_flows:
            continue
        for device in (it for it in case.devices if case.on_network(carrier, it.nodes.get(carrier, ""))):
            node, spec = device.nodes[carrier], device.spec
            flow = network.nodes["flow_kg_s"][node]
            place = f"with `control: temperature`, {carrier} node '{node}'"
            if flow == 0 and spec.load is None and spec.can_fail:
                yield Fault(f"exchanges no heat with the network: {place} has no flow; set flow_kg_s", device.keys)
            elif spec.unlimited_draws(carrier):
                yield Fault(f"has no max, but {place} is limited by its flow of {abs(flow):.3g} kg/s", device.keys)
