"""A quick solution of the relaxation, with as much of its integrality as is cheap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netsim.optimization.highs import LinearSolver, solve_milp
from netsim.optimization.solution import Solution
from netsim.scheduling.model import Model
from netsim.scheduling.risk import Risk
from netsim.scheduling.search import Search
from netsim.support.fields import Array
from netsim.support.method import method
from netsim.support.progress import Progress

_ROUNDS = 3
_SHORT_SEARCH = {"mip_max_nodes": 50, "mip_rel_gap": 3e-3}


@dataclass(frozen=True, eq=False)
class Rough:
    status: str
    """As of a `Solution`."""
    xs: list[Array]
    duals: list[Array]
    """For each scenario if solved, as though it were the only one."""
    bound: float


def solve_roughly(models: Sequence[Model], probabilities: Array, progress: Progress, integral: bool) -> Rough:
    """Without `integral` it is the linear relaxation alone."""
    # The reduced cost of a column that only adds to a scenario's cost is that scenario's weight, CVaR included.
    probes = [model.problem.variables((), 0, 0) for model in models]
    for model, probe in zip(models, probes, strict=True):
        model.problem.objective = model.problem.objective + probe
    case = models[0].case
    risk = Risk(probabilities / probabilities.sum(), case.cvar, [it.devices.shared for it in models])
    search = Search(models, risk, progress)
    with progress.limit(case.solver.time_limit_s):
        found = search.solve_lp()
        found, bound = _with_choices(search, models, found) if integral else (found, found.bound)
    if found.x is None:
        return Rough(found.status, [], [], bound)
    xs, weights = search.joint.split(found.x), found.reduced[search.joint.columns([it.columns[None] for it in probes])]
    duals = [found.duals[rows] / max(weight, 1e-9) for rows, weight in zip(search.joint.rows, weights, strict=True)]
    return Rough("solved", xs, duals, bound)


def _with_choices(search: Search, models: Sequence[Model], found: Solution) -> tuple[Solution, float]:
    """A short MILP makes all choices if they are few, or else those that mislead most where they are relaxed:
    flows that run both ways, and units whose starts or hours are limited. Many such flows keep their larger side.
    """
    joint, parts = search.joint.problem(), search.joint.parts
    places = [(model.devices, part.start) for model, part in zip(models, parts, strict=True)]
    first, second, switch = np.hstack(
        [start + np.array([it.exclusives.first, it.exclusives.second, it.exclusives.switch]) for it, start in places]
    )
    counted = np.concatenate([start + it.counted for it, start in places])
    candidates = [np.flatnonzero(joint.integer), counted[joint.integer[counted]], counted[:0]]
    both_ways, bound, progress = np.zeros(len(switch), bool), found.bound, search.progress
    for number in range(_ROUNDS):
        if (x := found.x) is None:
            break
        broken = np.concatenate([it.exclusives.broken(x[start:]) for it, start in places])
        both_ways |= broken
        room = (method().guide_binaries - both_ways.sum()) if search.options.name == "highs" else -1
        whole = next((it for it in candidates if len(it) <= room), counted[:0])
        if not broken.any() and (number or np.allclose(x[whole], x[whole].round())):
            break
        problem = joint.copy()
        problem.integer[:] = False
        if room >= 0:
            problem.integer[whole] = problem.integer[switch[both_ways]] = True
            chosen = solve_milp(problem, search.options, progress, "choices", tuning=_SHORT_SEARCH)
            problem.integer[:] = False
            if chosen.x is not None:
                x, bound = chosen.x, max(bound, chosen.bound)
                problem.fix(whole, x[whole].round())
        lead = x[first] - x[second]
        problem.fix(switch[both_ways], np.where(abs(lead) > 1e-9, lead > 0, x[switch] > 0.5)[both_ways])
        if (fixed := LinearSolver(search.options).solve(problem, progress.remaining_s)).x is None:
            break
        found = fixed
    return found, bound
