"""The search's primal heuristics. Each proposes solutions, which the search makes exact and keeps if better."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from netsim.scheduling.exact import first_penalty, on_tangents
from netsim.scheduling.lagrangian_fixing import LagrangianFixing
from netsim.scheduling.rounding import Rounding
from netsim.support.fields import Array
from netsim.support.method import Heuristic, method

if TYPE_CHECKING:
    from netsim.scheduling.search import Search

Proposals = Iterator[tuple[Heuristic, list[Array]]]
"""Each has the heuristic that found it, and the columns of each scenario. They end when no more are asked for."""
Proposer = Callable[["Search"], Proposals]

# In units of the most that each pipe could carry.
_FIRST_RADIUS, _SHRINKING, _LEAST_RADIUS = 0.1, 3, 0.01
_MILPS = 8
# With a good start and many curves, HiGHS's own search for better schedules takes most of its time for little.
NO_SUB_MILPS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens")}
_NO_STRONG_BRANCHING = {"mip_pscost_minreliable": 0}


def lagrangian_fixing(search: Search) -> Proposals:
    """For hundreds of units: a bound and a schedule before the LP relaxation, which they may make needless."""
    joint, enough = search.joint, method().lagrangian_unit_steps
    if len(joint.models) > 1 or not _applies(search, Heuristic.LAGRANGIAN_FIXING, enough):
        return
    fixing = LagrangianFixing(joint, search.progress)
    known = fixing.known(search.options)
    search.raise_bound(fixing.bound, Heuristic.LAGRANGIAN_FIXING)
    if known is not None:
        rounding, solver = Rounding(joint, search.options, search.progress, search.bound, known), search.lp.fork()
        if (root := rounding.relaxed(known, solver).x) is not None:
            yield from ((name, joint.split(x)) for name, x in rounding.solutions(root, solver))


def diving_and_rins(search: Search) -> Proposals:
    if _applies(search, Heuristic.DIVING, method().diving_unit_steps):
        rounding = Rounding(search.joint, search.options, search.progress, search.bound)
        yield from ((name, search.joint.split(x)) for name, x in rounding.solutions(search.relaxed, search.lp))


def _applies(search: Search, heuristic: Heuristic, unit_steps: int) -> bool:
    """These solve many LPs, each from the last one's basis, which takes HiGHS."""
    devices = search.models[0].devices
    enough = devices is not None and len(devices.first_stage) >= max(unit_steps, 1)
    return enough and method().uses(heuristic) and search.options.name == "highs"


def neighbour(search: Search) -> Proposals:
    """The valve states and flows of the step before."""
    if search.start is not None and method().uses(Heuristic.NEIGHBOUR):
        yield Heuristic.NEIGHBOUR, [search.start]
        yield from sequential_milp(search, [search.start])


def sequential_milp(search: Search, xs: list[Array] | None = None) -> Proposals:
    """MILPs on the curves' tangents, with a trust region on the flows (after Exler and Schittkowski).

    Envelopes may favour choices that the exact curves do not. It starts at the incumbent or, without one, at `xs` or
    the relaxation's solution. The region shrinks, or the search ends, when a MILP's choices turn out no better.
    """
    models, xs = search.models, xs or search.joint.split(search.relaxed)
    # Near the bound, the tangents are good as far as any flow would want to move.
    is_near = search.gap <= method().refined_gap
    radius, tuning = (np.inf, NO_SUB_MILPS) if is_near else (_FIRST_RADIUS, _NO_STRONG_BRANCHING)
    has_choices = search.joint.problem().integer.any() and any(len(it.curves) for it in models)
    for _ in range(_MILPS if has_choices and method().uses(Heuristic.SEQUENTIAL_MILP) else 0):
        before, problems = search.incumbent.solution, []
        for number, (model, x) in enumerate(zip(models, [it.x for it in before] if before else xs, strict=True)):
            curves, bounds = model.curves, np.array([model.problem.lower, model.problem.upper])
            if search.relaxes_switches:
                bounds[:, model.switches] = x[model.switches].round()
            at = np.where(x[curves.on] > 0.5, x[curves.x], (curves.low + curves.high) / 2)
            penalty = before[number].penalty if before else first_penalty(model, x)
            moves = np.where(curves.signed, radius, np.inf), 0.0
            problems.append(on_tangents(model, bounds, at, penalty, moves, integer=True))
        found, xs = search.solve_milp(*search.risk.join(problems), Heuristic.SEQUENTIAL_MILP, tuning)
        enough = search.options.gap * abs(found.objective)
        if found.x is None or (before and search.incumbent.objective - found.bound <= enough):
            return
        if not search.has_choices_of(xs):
            yield Heuristic.SEQUENTIAL_MILP, xs
        if before and search.incumbent.objective > search.risk.objective([it.objective for it in before]) - enough:
            radius = 0 if is_near else radius / _SHRINKING
        # Tangents that foresaw the exact cost would only be drawn again.
        is_foreseen = found.status == "solved" and abs(search.incumbent.objective - found.objective) <= enough
        if radius < _LEAST_RADIUS or is_foreseen:
            return


BEFORE_LP: tuple[Proposer, ...] = (lagrangian_fixing,)
AFTER_LP: tuple[Proposer, ...] = (neighbour, diving_and_rins)
AFTER_MILP: tuple[Proposer, ...] = (sequential_milp,)
