"""Good schedules from the LP relaxation, without the whole MILP's slow rounds of cuts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.highs import LinearSolver, solve_milp
from netsim.optimization.incumbent import Merit
from netsim.optimization.options import Solver
from netsim.optimization.solution import Solution
from netsim.scheduling.joint import Joint
from netsim.scheduling.lazy_envelopes import with_lazy_envelopes
from netsim.support.fields import Array
from netsim.support.method import Heuristic, method
from netsim.support.progress import Progress

_STEPS_UP, _STEPS = 30, 4
# A value above its threshold is rounded up. After these, each unit has a random one.
_THRESHOLDS = (0.45, 0.7)
# More rounds than the first two are tried only for a schedule that is within this many times the gap.
_ROUNDS, _WITHIN_REACH = 8, 2.5
_SMALL_MILPS = 3
_SHORT_SEARCH = {"mip_max_nodes": 100, "mip_pscost_minreliable": 0}
_WHOLE = 1e-6


class Rounding:
    """A dive rounds some of the commitments and solves the LP again. The first rounds up, and so ends in a schedule.

    Later ones show which units could stand in for others. A small MILP chooses among all that moved on the way, a run
    of steps at a time, and a second one moves single starts and stops.

    Arrays of commitments are units × steps, with NaN for those that are free.
    """

    def __init__(
        self, joint: Joint, options: Solver, progress: Progress, bound: float, known: Array | None = None
    ) -> None:
        """`known` commitments stay as they are."""
        self._joint, self._options, self._progress, self._bound = joint, options, progress, bound
        each = [it.devices for it in joint.models if it.devices]
        devices, owners = each[0], each[:1] if each[0].has_shared_commitment else each
        self._on = joint.columns([it.first_stage for it in owners]).reshape(-1, devices.case.steps)
        self._known = np.full(self._on.shape, np.nan) if known is None else known
        sizes = [it.spec.size for it in devices.case.devices if (it.name, "on") in devices.variables]
        self._sizes = np.tile(sizes, len(owners))[:, None]
        self._random = np.random.default_rng(options.seed)

    def solutions(self, root: Array, solver: LinearSolver) -> Iterator[tuple[Heuristic, Array]]:
        """Those that are worth making exact, for as long as they are asked for. `solver` has just found `root`."""
        # Where there are envelopes that takes long, and is only done for one that may do, or for the last.
        patient, waiting = any(len(model.curves) for model in self._joint.models), None
        for waiting in self._improving(root, solver):
            if not patient or self._gap(waiting[1]) <= self._options.gap:
                yield waiting
                waiting = None
        if waiting is not None:
            yield waiting

    def _improving(self, root: Array, solver: LinearSolver) -> Iterator[tuple[Heuristic, Array]]:
        on, best = self._on, None
        relaxed, last = root[on], [root, *self._dive(root, solver.fork(), self._known, None)][-1]
        if not _fractional(last[on]).any():
            is_whole = not _fractional(last[self._joint.problem().integer]).any()
            if (best := last if is_whole else self._best_with(last[on].round(), last, solver)) is not None:
                yield Heuristic.DIVING, best
        seen = [last[on]]
        uses_rins = on.size >= method().rins_unit_steps and method().uses(Heuristic.RINS)
        for number in range(_ROUNDS if uses_rins and _fractional(relaxed).any() else 0):
            far = best is None or self._gap(best) > _WITHIN_REACH * self._options.gap
            if self._progress.hurried or (far and number >= len(_THRESHOLDS)):
                return
            thresholds = _THRESHOLDS[number : number + 1] or self._random.uniform(0.05, 1, (len(on), 1))
            known = self._without_large(relaxed) if number % 2 else self._known
            seen = [*seen[-_STEPS:], *(x[on] for x in self._dive(root, solver.fork(), known, np.array(thresholds)))]
            values = np.array([relaxed, *seen, *([] if best is None else [best[on].round()])])
            free = _fractional(relaxed) | (np.ptp(values, axis=0) > _WHOLE)
            runs_on = (abs(np.diff(values)) < _WHOLE).all(axis=0) & free[:, 1:]
            found = self._best_with(np.where(free, np.nan, relaxed.round()), root, solver, best, runs_on)
            if found is None or not self._beats(found, best):
                continue
            yield Heuristic.RINS, (best := found)
            chosen = best[on].round()
            around = sliding_window_view(np.pad(chosen, ((0, 0), (2, 1)), "edge"), 4, axis=1)
            free = (np.ptp(around, axis=2) > 0) | (abs(chosen - relaxed) > _WHOLE)
            found = self._best_with(np.where(free, np.nan, chosen), root, solver, best)
            if found is not None and self._beats(found, best):
                yield Heuristic.RINS, (best := found)

    def _without_large(self, relaxed: Array) -> Array:
        """Else the LP replaces a part of one large unit by a part of the next, and never comes to the small ones."""
        usual = np.average(self._sizes[:, 0], weights=_fractional(relaxed).sum(axis=1))
        return np.where((relaxed < _WHOLE) & (self._sizes > usual / 2), 0.0, self._known)

    def _gap(self, x: Array) -> float:
        objective = float(self._joint.problem().objective.value(x))
        return (objective - self._bound) / max(abs(objective), 1e-9)

    def _beats(self, x: Array, best: Array | None) -> bool:
        return best is None or bool(Merit(0, self._gap(x)).beats(Merit(0, self._gap(best), 1.0)))

    def _fixed(self, commitments: Array) -> Problem:
        problem, given = self._joint.problem().copy(), ~np.isnan(commitments)
        problem.fix(self._on[given], commitments[given])
        return problem

    def relaxed(self, commitments: Array, solver: LinearSolver) -> Solution:
        """Within the lazy constraints too: a commitment that was rounded without them may not meet them."""
        while (found := solver.solve(self._fixed(commitments), self._progress.remaining_s, sure=False)).x is not None:
            if not self._joint.add_lazy_constraints(found.x):
                break
        return found

    def _dive(self, x: Array, solver: LinearSolver, commitments: Array, thresholds: Array | None) -> Iterator[Array]:
        """Without `thresholds`, each step rounds up the higher half. They fall where they leave too few units."""
        for _ in range(_STEPS_UP if thresholds is None else _STEPS):
            if not (open_ := _fractional(values := x[self._on])).any():
                return
            if thresholds is None:
                tries = [np.where(open_ & (values >= np.median(values[open_]) - _WHOLE), 1.0, commitments)]
            else:
                tries = [np.where(open_, values > share * thresholds, commitments) for share in (1, 0.5, 0)]
            for commitments in tries:
                if (found := self.relaxed(commitments, solver)).x is not None:
                    break
            if found.x is None:
                return
            yield (x := found.x)

    def _best_with(
        self,
        commitments: Array,
        near: Array,
        solver: LinearSolver,
        start: Array | None = None,
        runs_on: Array | None = None,
    ) -> Array | None:
        """`near` solves an LP with about these commitments. `runs_on` ties a step's commitment to the next one's."""
        if not self._fixed(commitments).integer.any():
            return self.relaxed(commitments, solver.fork()).x
        gap = self._options.gap
        options = self._options.but(gap=gap / 10)
        tuning = _SHORT_SEARCH | {"objective_target": self._bound + gap * abs(self._bound)}

        def solve(problem: Problem) -> Solution:
            if runs_on is not None:
                problem = problem.copy()
                problem.constrain(Affine.of(self._on[:, 1:][runs_on]) - Affine.of(self._on[:, :-1][runs_on]), 0, 0)
            return solve_milp(problem, options, self._progress, Heuristic.RINS, start, tuning)

        for _ in range(_SMALL_MILPS):
            x = with_lazy_envelopes(self._joint, self._fixed(commitments), near, solver, gap, solve).x
            if x is None or not self._joint.add_lazy_constraints(x):
                break
        return x


def _fractional(values: Array) -> Array:
    return abs(values - np.round(values)) > _WHOLE
