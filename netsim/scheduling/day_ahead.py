"""Day-ahead powers on the exact curves. Each scenario is made exact alone, so only a joint step can move them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netsim.optimization.highs import LinearSolver
from netsim.scheduling.exact import Point, make_exact, on_tangents
from netsim.scheduling.minlp import Minlp
from netsim.scheduling.risk import Risk
from netsim.support.progress import Progress

_PASSES = 5


def with_best_day_ahead(models: Sequence[Minlp], risk: Risk, points: list[Point], progress: Progress) -> list[Point]:
    """LPs on the tangents of all scenarios together, with the discrete choices fixed, for as long as they gain."""
    if not models[0].day_ahead.size or not any(len(model.curves) for model in models):
        return points
    solver, options = LinearSolver(models[0].options), models[0].options
    best = objective = risk.objective([point.objective for point in points])
    latest = points
    for _ in range(_PASSES):
        if progress.hurried:
            break
        problems = []
        for model, point in zip(models, latest, strict=True):
            free, ahead = point.bounds.copy(), model.day_ahead
            free[:, ahead] = model.problem.lower[ahead], model.problem.upper[ahead]
            problems.append(on_tangents(model, free, point.x[model.curves.x], point.penalty, around=point.around))
        joint, parts = risk.join(problems)
        found = solver.solve(joint, progress.remaining_s)
        if found.x is None or objective - found.objective < options.gap * abs(objective) / 10:
            break
        moved = [make_exact(model, np.array(found.x[part])) for model, part in zip(models, parts, strict=True)]
        if len(latest := [point for point in moved if point]) < len(models):
            break
        if (objective := risk.objective([point.objective for point in latest])) < best:
            best, points = objective, latest
    return points
