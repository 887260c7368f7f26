"""Corrections to each network's linear model, from what the full physics made of its schedule."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netsim.networks import GasNetwork, HeatNetwork, Network, PowerNetwork
from netsim.networks.base import Margins
from netsim.optimization.algebra import Affine, Problem
from netsim.physics.base import hinted
from netsim.repairing.attempt import Attempt
from netsim.scheduling.networks.power import PowerFlow
from netsim.support.fields import Array

# A step without trouble must still fit its margins, whatever else the linear model has slightly wrong.
_LEEWAY = 0.003


def with_margins(network: Network, attempt: Attempt, caution: float) -> Network:
    """`network` may have margins from earlier rounds. In troubled steps, it keeps `caution` clear of full limits."""
    if network.carrier in attempt.pools:
        return network
    by_step = caution * attempt.troubled[:, None]
    return replace(network, margins=_MARGINS[network.physics](network, attempt, by_step))  # type: ignore[operator]


def with_relief(attempt: Attempt, share: float) -> dict[str, Network]:
    """The networks with their losses alone, and each line's limits wider by a share of the flow that they allow."""
    networks = dict(attempt.linear.devices.case.networks)
    for carrier, network in networks.items():
        if _MARGINS[network.physics] is _power:
            dc = _dc_flow(network, attempt)
            allowed = -dc.beyond_limits(np.zeros(network.in_service.shape))
            networks[carrier] = replace(dc.network, margins=replace(dc.network.margins, relief=share * abs(allowed)))
    return networks


def _dc_flow(network: Network, attempt: Attempt) -> PowerFlow:
    """With the injections and losses of the full physics."""
    devices = attempt.linear.devices
    losses = hinted(attempt.point.states, network, "_losses", network.nodes.index, 0.0)
    fed = devices.injections[network.carrier][:, : len(network.nodes)].value(attempt.point.x)
    return PowerFlow(Problem(), devices.case, replace(network, margins=Margins(losses=losses)), Affine.fixed(fed))


def _is_full(network: Network, attempt: Attempt) -> Array:
    return hinted(attempt.point.states, network, "loading", network.branches.index, 0.0) > 0.999


def _power(network: PowerNetwork, attempt: Attempt, caution: Array) -> Margins:
    """A line that is full under AC flow gets the limit that the DC model sees on it with the same injections."""
    states, old, dc = attempt.point.states, network.margins, _dc_flow(network, attempt)
    flows, losses, mw = dc.flows(np.zeros(0)), dc.network.margins.losses, dc.case.units.mw

    def margin(flows: Array, rating_mva: Array) -> Array:
        unused = 1 - abs(flows) * mw / rating_mva
        return np.where(caution > 0, unused.clip(0) + caution, unused - _LEEWAY).clip(0, 0.5)

    rating = np.where(_is_full(network, attempt), margin(flows, network.branches["rating_mva"].to_numpy()), old.rating)
    full_after = hinted(states, network, "_outage_loading", network.branches.index, 0.0) > 0.998
    emergency = np.where(full_after, margin(dc.contingencies.worst(flows)[0], network.emergency_mva), old.emergency)
    # What AC flow gains over DC hangs on the units that run, so it is only granted where DC has cost money.
    held_back = ((attempt.extra_cost < 0) | attempt.linear.has_gaps) & ~attempt.troubled
    beyond = dc.beyond_limits(flows) * held_back[:, None]
    relief = np.where(beyond > 0, beyond + _LEEWAY * abs(flows), 0)
    return Margins(losses * (1 + 10 * caution), np.where(relief > 0, 0, rating), emergency, relief)


def _pressures(network: GasNetwork, attempt: Attempt, caution: Array) -> Margins:
    nodes, old = network.nodes, network.margins
    pressures = hinted(attempt.point.states, network, "pressures", nodes.index, np.nan)
    low, high = nodes["p_min_bar"].to_numpy(), nodes["p_max_bar"].to_numpy()
    clear_bar = caution * (high - low)
    below, above = network.pressure_tolerances(None)
    return Margins(
        p_min_bar=np.maximum(clear_bar * (pressures < low + below), old.p_min_bar),
        p_max_bar=np.maximum(clear_bar * (pressures > high - above), old.p_max_bar),
    )


def _heat(network: HeatNetwork, attempt: Attempt, caution: Array) -> Margins:
    heads, old = hinted(attempt.point.states, network, "heads", network.nodes.index, 0.0), network.margins
    at_limit = heads.max(axis=1, keepdims=True) > (network.settings.pump_head_max_bar or np.inf) - 1e-3
    return Margins(
        rating=np.maximum(2 * caution * _is_full(network, attempt), old.rating),
        head_bar=np.maximum(4 * caution * at_limit * heads.max() + np.zeros(heads.shape), old.head_bar),
    )


def _exact(network: Network, attempt: Attempt, caution: Array) -> Margins:
    return network.margins


# By `Network.physics`.
_MARGINS = {
    "power": _power,
    "gas": _exact,
    "blending": _pressures,
    "linepack": _pressures,
    "heat": _heat,
    "heat_delay": _exact,
}
