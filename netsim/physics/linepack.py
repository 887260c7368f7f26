"""Gas flow with linepack. pandapipes has none, so Ipopt decides on a finer grid whether any setting delivers."""

from __future__ import annotations

import numpy as np

from netsim.findings import States
from netsim.injections import by_island
from netsim.nonlinear.gas import LinepackEquations
from netsim.physics.compressors import judge_compressors, worst
from netsim.physics.judge import Judge
from netsim.physics.settings import solve_softly


def check(judge: Judge, hint: States) -> None:
    network, nodes, steps = judge.network, judge.network.nodes, judge.case.steps
    equations, answer = solve_softly(LinepackEquations, judge.injections, hint, warm="_pressures" in hint)
    judge.states |= equations.states(answer.x)
    judge.flag("convergence", ["network"], np.full((steps, 1), not answer.converged))
    pressures, flows = equations.node_pressures(answer.x), equations.compressor_flows(answer.x)
    limits = nodes["p_min_bar"].to_numpy(), nodes["p_max_bar"].to_numpy()
    judge.within(
        "pressure", nodes.index, worst(pressures, *limits), *limits, judge.tolerances.pressure_bar, answer.converged
    )
    judge_compressors(judge, pressures, flows, answer.converged)
    # What the wells make up is spread over the horizon, and so is the fuel that it may stand for.
    islands = network.island_numbers()
    needed = by_island(islands, equations.extra.value(answer.x) * equations.unit)
    fuel = judge.states["losses"].to_numpy().sum() * needed / (needed.sum() or 1.0)
    judge.balance(islands, needed, fuel, np.full(islands.shape, answer.converged), "well")
