"""The limits of compressors, with or without linepack."""

from __future__ import annotations

import numpy as np

from netsim.support.fields import Array
from netsim.validation.replay.network_check import NetworkCheck


def check_compressors(check: NetworkCheck, pressures: Array, flows: Array, known: Array | bool) -> None:
    """Both arrays are steps × moments within a step × elements."""
    network, table = check.network, check.network.compressors
    inlet, outlet = (pressures[..., end[len(network.pipes) :]] for end in network.ends)
    on, ratios = network.in_service[:, len(network.pipes) :], outlet / inlet
    limits = table["ratio_min"].to_numpy(), table["ratio_max"].to_numpy()
    check.within("ratio", table.index, worst(ratios, *limits), *limits, check.tolerances.ratio, on & known)
    check.within("direction", table.index, flows.min(axis=1), 0, np.inf, check.power_tolerance, on & known)
    check.state("ratios", np.where(on, ratios[:, -1], np.nan), table.index)
    check.states["losses"] = network.total(flows.clip(0).mean(axis=1) @ table["fuel_fraction"].to_numpy())


def worst(values: Array, low: Array, high: Array) -> Array:
    """Of the moments within each step, the value that is furthest out of its limits."""
    moment = np.maximum(low - values, values - high).argmax(axis=1)
    return np.take_along_axis(values, moment[:, None], axis=1)[:, 0]
