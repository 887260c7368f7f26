"""The limits on a heat network's water flows and heads, whatever its control."""

from __future__ import annotations

import numpy as np

from netsim.fields import Array
from netsim.physics.judge import Judge


def judge_hydraulics(judge: Judge, flows: Array, heads: Array, feeds: Array, draws: Array) -> None:
    """`heads` need be right only up to a constant in each island.

    The pumps give the least head that serves the worst consumer, or their most if that is not enough.
    """
    network, water, tolerances = judge.network, judge.network.settings, judge.tolerances
    pipes, nodes, islands = network.branches.index, network.nodes.index, network.island_numbers()
    most = network.branches["max_flow_kg_s"].to_numpy()
    judge.within(
        "mass_flow", pipes, abs(flows), 0, most, tolerances.loading * most.clip(None, 1e30), network.in_service
    )

    def highest(values: Array, where: Array) -> Array:
        top = np.full(islands.max() + 1, -np.inf)
        np.maximum.at(top, islands[where], values[where])
        return top[islands]

    needed = heads + highest(-heads, draws) + water.consumer_head_min_bar
    pump_max = water.pump_head_max_bar or np.inf
    heads = needed - (highest(needed, feeds) - pump_max).clip(0)
    judge.within("pump_head", nodes, needed, -np.inf, pump_max, tolerances.head_bar, feeds)
    judge.within("consumer_head", nodes, heads, water.consumer_head_min_bar, np.inf, tolerances.head_bar, draws)
    judge.state("mass_flows", flows, pipes)
    judge.state("loading", (abs(flows) / most)[:, np.isfinite(most)], pipes[np.isfinite(most)])
    judge.state("heads", np.where(np.isfinite(heads), heads, np.nan), nodes)
