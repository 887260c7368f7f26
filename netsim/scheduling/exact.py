"""From a solution of a relaxation to one on the exact curves, by LPs on tangents with the discrete choices fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.curves import FINEST
from netsim.optimization.highs import LinearSolver
from netsim.optimization.solution import Solution
from netsim.scheduling.model import Model
from netsim.scheduling.networks.turns import Turning
from netsim.support.fields import Array

# The error left in a curve, relative to its fuel curve or squared pressure: some 1e-5 bar in a pipe.
EXACT = 1e-6
_PASSES = 120
_PENALTY_RISES = 4
# From this many pipes in all steps on, the passes would take long to undo the circling that hulls allow.
_MANY_PIPES = 1000


@dataclass(frozen=True, eq=False)
class Point:
    """A schedule that meets every equation of its model."""

    x: Array
    objective: float
    fixed: Problem
    """The model's columns, with the bounds that fix the discrete choices."""
    penalty: float
    around: Array | None = None
    """`x`, if it took the tangents of the networks' equations without a hull."""


def on_tangents(
    model: Model,
    columns: Problem,
    at: Array,
    penalty: float,
    moves: tuple[Array, float] | None = None,
    around: Array | None = None,
    least_slope: Array | float = FINEST**0.5,
) -> Problem:
    """The model with each two-sided curve replaced by its tangent at `at`, which may be missed at a price.

    `moves` limits how far each x may go from `at`, and prices that. The model's own rows come last, so that
    those which it gains later leave an LP's basis valid. With `around`, the networks add their own tangents there.
    """
    curves, base, problem = model.curves, model.problem, Problem()
    problem.variables(base.column_count, columns.lower, columns.upper, columns.integer)
    above, below = problem.variables(len(curves)), problem.variables(len(curves))
    # The tangent of x·|x| at zero is flat, and would hide that a drop in pressure can drive a flow.
    slope = np.where(curves.signed, np.maximum(curves.slope(at), least_slope), 2 * at)
    problem.constrain(curves.line(slope, at) - above + below, 0, 0)
    toll: Affine | float = 0.0
    if moves:
        up, down = problem.variables(len(curves), 0, moves[0]), problem.variables(len(curves), 0, moves[0])
        problem.constrain(Affine.of(curves.x) - up + down, at, at)
        toll = moves[1] * (up + down).sum()
    problem.take_rows(base, 0)
    problem.objective = base.objective + (penalty * curves.worth * (above + below)).sum() + toll
    for flow in model.flows.values():
        flow.add_tangents(problem, around, penalty)
    return problem


def make_exact(model: Model, x: Array) -> Point | None:
    """None if no schedule on the exact curves is found with the discrete choices of `x`.

    Equations without a hull come second. If no schedule is found that meets them too, they are left to the repair.
    """
    point = _on_curves(model, x)
    return (point and model.strays(point.x) and _on_curves(model, point.x, wholly=True)) or point


def _on_curves(model: Model, x: Array, wholly: bool = False) -> Point | None:
    exclusives, width = model.devices.exclusives, model.problem.column_count
    fixed = Problem()
    fixed.variables(width, model.problem.lower, model.problem.upper)
    turns = [flow.turns for flow in model.flows.values()]
    discrete = np.setdiff1d(np.flatnonzero(model.problem.discrete), [it for own in turns for it in own[2]])
    fixed.fix(discrete, x[discrete].round())
    fixed.fix(model.devices.day_ahead, x[model.devices.day_ahead])
    exclusives.settle(fixed, x, exclusives.broken(x))
    money = max(float(abs(model.problem.cost) @ abs(x[:width])), abs(model.problem.cost).max(initial=0), 1e-9)
    # At first, an error as large as the whole quantity costs as much as ten whole steps.
    penalty = 10 * money / model.case.steps
    turning = Turning(turns, x, money / model.case.steps)
    if wholly or not any(flow.stores_energy for flow in model.flows.values()):
        if model.curves.signed.sum() >= _MANY_PIPES and not (wholly or turning.switches.size):
            x = _by_secants(model, fixed, x, money, penalty)
        point, hopeless = _by_tangents(model, fixed, x, money, penalty, turning, wholly)
        if point or hopeless or wholly:
            return point
    from netsim.scheduling.interior import solve_exactly

    fixed = turning.settled(fixed, x := x.copy())
    for dearer in (penalty, 400 * penalty):
        if (found := solve_exactly(model, fixed, x, dearer)) is None:
            break
        if not model.curves.wrong(found, 10 * EXACT).any():
            return Point(found, model.objective(found), fixed, dearer)
    return None


def _by_secants(model: Model, fixed: Problem, x: Array, money: float, penalty: float) -> Array:
    """A start with the least flows that linear resistances allow, which are then fitted to those flows."""
    curves, solver = model.curves, LinearSolver(model.case.solver)
    at, size = np.where(curves.signed, 0, x[curves.x]), np.full(len(curves), 0.3)
    moves = np.full(len(curves), np.inf), EXACT * money / len(curves)
    for _ in range(2):
        found = solver.solve(on_tangents(model, fixed, at, penalty, moves, least_slope=curves.curve(size) / size))
        if found.x is None:
            break
        x, size = found.x, np.maximum(abs(found.x[curves.x]), 0.02)
    return x


def _by_tangents(
    model: Model, fixed: Problem, x: Array, money: float, penalty: float, turning: Turning, wholly: bool
) -> tuple[Point | None, bool]:
    """Newton-like passes from `x`. A curve whose x swings back and forth gets a shrinking limit on its moves.

    Returns the schedule, and whether the passes came to rest without one.
    """
    curves, exclusives, width = model.curves, model.devices.exclusives, model.problem.column_count
    solver, best, rises = LinearSolver(model.case.solver), None, 0
    at, move, radius = x[curves.x], np.zeros(len(curves)), np.full(len(curves), np.inf)
    for number in range(_PASSES):
        # A token cost on every move keeps the LP from jumping between equally good corners.
        moves = radius, EXACT * money / max(len(curves), 1)
        found = solver.solve(turning.priced(on_tangents(model, fixed, at, penalty, moves, x if wholly else None)))
        if found.x is None:
            if np.isinf(radius).all():
                return best, found.status == "infeasible"
            radius[:] = np.inf
            continue
        x, broken = found.x, exclusives.broken(found.x)
        exclusives.settle(fixed, x, broken)
        turned = turning.follow(x)
        changed = model.add_broken_limits(x) | broken.any() | turned
        changed |= number < _PASSES / 2 and model.convex.add_cuts(model.problem, x, EXACT / 10) > 0
        step = x[curves.x] - at
        held = abs(step) > 0.99 * radius
        if not ((wholly and model.strays(x)) or changed or curves.wrong(x, EXACT).any()):
            around = x[:width] if wholly else None
            last, point = best, Point(x[:width], model.objective(x), turning.settled(fixed, x), penalty, around)
            best = point if last is None or point.objective < last.objective else last
            if not held.any() or (last and last.objective - point.objective < EXACT * money / 10):
                break
        elif not (changed or held.any()) and (step**2 <= np.maximum(EXACT / curves.worth, FINEST) / 2).all():
            # Nothing moves, yet a tangent is missed: either that is too cheap, or no such schedule exists.
            if (rises := rises + 1) > _PENALTY_RISES:
                return best, True
            penalty *= 20
        radius = np.where(step * move < 0, np.maximum(abs(step) / 2, 1e-6), np.where(held, 1.5 * radius, radius))
        if turned and number < _PASSES / 4:
            radius[:] = np.inf
        if number >= _PASSES / 2:
            radius = np.minimum(radius, np.where(held, 1.5, 0.7) * np.maximum(abs(step), 1e-4))
        at, move = x[curves.x], np.where(abs(step) > 1e-9, step, move) * (number > 0)
    return best, False


def sensitivities(model: Model, point: Point) -> Solution:
    """The duals of the model's rows and columns at a schedule, free of any limit on moves."""
    found = LinearSolver(model.case.solver).solve(
        on_tangents(model, point.fixed, point.x[model.curves.x], point.penalty, around=point.around)
    )
    if found.x is None:
        # Without duals there are no prices, which is better than wrong ones.
        return replace(found, duals=np.full(model.problem.row_count, np.nan), reduced=np.full(len(point.x), np.nan))
    return replace(found, duals=found.duals[len(model.curves) :])
