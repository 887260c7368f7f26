"""The fixed water flows of a heat network under temperature control, where its node table gives none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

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
    if np.isnan(flows).all():
        load, capacity = np.zeros((len(network.in_service), len(flows))), np.zeros(len(flows))
        for device in devices:
            if (node := device.nodes.get(carrier)) in network.nodes.index:
                drawn, fed = _needs(device, carrier)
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
    return replace(network, tables={**network.tables, "nodes": network.nodes.assign(flow_kg_s=flows)})


def _needs(device: Device, carrier: str) -> tuple[Array | float, float]:
    """The heat that a device may draw in each step, and the most that it can feed. Stores get no flow of their own."""
    spec = device.spec
    is_source = spec.load is None and spec.stored_carrier is None
    return spec.design_draw(carrier), float(spec.most_fed(carrier).max()) if is_source else 0.0
