"""Independent blocks of a MINLP, such as steps that nothing ties, searched apart and side by side."""

from __future__ import annotations

import copy
import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from netsim.optimization.decomposition import Coupling, batches, chains, components, free_entries
from netsim.scheduling.exact import Point
from netsim.scheduling.minlp import Block, Minlp
from netsim.support.fields import Array
from netsim.support.method import method
from netsim.support.processes import side_by_side
from netsim.support.progress import Progress, current

# In the size of a batch, an integer counts for so many further columns.
_INTEGER = 10


@dataclass(frozen=True, eq=False)
class Found:
    """Of one block, or of all together."""

    status: str
    """optimal, feasible, infeasible or no_solution."""
    point: Point | None
    bound: float


BlockSearch = Callable[[Block, Progress, Array | None], Found]
"""From a block, a clock, and a start that its neighbour suggests."""


def independent_blocks(model: Minlp) -> list[Array]:
    """The free columns of each batch of parts that have integers or curves. Parts that are alike follow each other."""
    problem, curves = model.problem, (model.curves, model.convex)
    count, (rows, columns, _) = problem.column_count, free_entries(problem)
    free = problem.lower < problem.upper
    first = np.concatenate([columns, *(it.y for it in curves), *(it.on[free[it.on]] for it in curves)])
    second = np.concatenate([count + rows, *(it.x for it in curves), *(it.x[free[it.on]] for it in curves)])
    part = components(first, second, count + problem.row_count)[:count]
    nonconvex = np.union1d(np.flatnonzero(problem.integer & free), model.curves.x)
    parts, place, weight = np.unique(part[nonconvex], return_index=True, return_counts=True)
    # An exclusive pair may yet need its binary.
    with_pairs = np.setdiff1d(part[model.exclusives.switch], parts) if parts.size else parts
    parts = np.append(parts[np.lexsort((place, -weight))], with_pairs)
    batch = np.full(part.max(initial=0) + 1, -1)
    batch[parts] = batches(np.bincount(part, 1 + _INTEGER * problem.integer)[parts], method().batch_columns)
    return [np.flatnonzero(batch[part] == number) for number in range(batch.max() + 1)]


def with_steps_apart(model: Minlp, x: Array) -> Minlp:
    """A restriction: the devices' choices are those of `x`, and what ties steps together is shared out as there."""
    assert model.devices
    restricted, devices = copy.deepcopy(model, {id(model.devices): model.devices}), model.devices.problem.copy()
    own, problem = x[: devices.column_count], restricted.problem
    for it in (devices, problem):
        chosen = np.flatnonzero(model.problem.discrete[: len(own)])
        it.fix(chosen, own[chosen].round())
        it.fix(model.day_ahead, own[model.day_ahead])
    Coupling(devices, model.devices.column_steps, own).split(problem)
    restricted.devices = None
    return restricted


def solve_blocks(model: Minlp, blocks: Sequence[Array], x: Array, search: BlockSearch) -> Found:
    """`x` is optimal in a relaxation, and so gives the columns that are in no block."""
    x, steps = x[: model.problem.column_count], math.ceil(model.steps / len(blocks))
    # Each chain gets its own copy, so that the lazy constraints of one do not bear on another.
    sent, numbered = pickle.dumps(model), [(f"block {k + 1} of {len(blocks)}", it) for k, it in enumerate(blocks)]
    jobs = [(sent, chain, x, steps, search) for chain in chains(numbered, method().chain_length)]
    found = [it for chain in side_by_side(_solve_chain, jobs) for it in chain]
    status = worst_status([it.status for _, it in found])
    if status in ("infeasible", "no_solution"):
        return Found(status, None, -math.inf)
    whole, bounds, cost = x.copy(), np.array([model.problem.lower, model.problem.upper]), model.problem.cost
    bound, penalty = float(model.problem.objective.value(x)), 0.0
    for columns, it in found:
        assert it.point
        whole[columns], bounds[:, columns], penalty = it.point.x, it.point.bounds, max(penalty, it.point.penalty)
        bound += max(it.bound - cost[columns] @ x[columns], 0)
    return Found(status, Point(whole, model.objective(whole), bounds, penalty), bound)


def worst_status(statuses: Sequence[str]) -> str:
    return next(it for it in ("infeasible", "no_solution", "feasible", "optimal") if it in statuses)


def _solve_chain(
    sent: bytes, chain: Sequence[tuple[str, Array]], x: Array, steps: int, search: BlockSearch
) -> list[tuple[Array, Found]]:
    model, outcomes = pickle.loads(sent), []
    last: tuple[Block, Array] | None = None
    for label, columns in chain:
        block = Block(model, columns, x, steps)
        start = _carried_over(*last, block, x[block.columns]) if last else None
        found = search(block, current().for_part(label), start)
        outcomes.append((block.columns, found))
        if found.point is None:
            break
        last = block, found.point.x
    return outcomes


def _carried_over(neighbour: Block, solution: Array, block: Block, x: Array) -> Array | None:
    """`x` with the neighbour's switches and flows, if the two are alike."""
    if (len(neighbour.switches), len(neighbour.curves)) != (len(block.switches), len(block.curves)):
        return None
    x = x.copy()
    x[block.switches], x[block.curves.x] = solution[neighbour.switches], solution[neighbour.curves.x]
    return x
