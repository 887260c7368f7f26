"""The networks that the repair first tries without their pipes."""

from __future__ import annotations

import numpy as np

from netsim.case.injections import by_island
from netsim.networks import Network
from netsim.physics.base import hinted
from netsim.repairing.devices import LinearSchedule

# With fewer nodes in all steps, the pipes are quick enough.
_MANY_NODES = 1500
_SAME_PRICE = 1e-5


def pools(linear: LinearSchedule, apart: bool = False) -> frozenset[str]:
    """The carriers of large networks in steady flow that cost the linear schedule nothing, in limits or in fuel.

    For steps that are taken `apart`, also those whose pipes would tie them together.
    """
    return frozenset(
        carrier
        for carrier, it in linear.devices.case.networks.items()
        if (apart and it.stores_energy) or (it.physics == "gas" and _is_slack(it, linear))
    )


def _is_slack(network: Network, linear: LinearSchedule) -> bool:
    prices = hinted(linear.states, network, "_prices", network.nodes.index, np.nan)
    if prices.size < _MANY_NODES or linear.has_gaps or hinted(linear.states, network, "losses", ["total"], 0).any():
        return False
    islands = network.island_numbers()
    mean = (by_island(islands, prices) / by_island(islands, np.ones(prices.shape)))[islands]
    return bool((abs(prices - mean) <= _SAME_PRICE * abs(prices).max()).all())
