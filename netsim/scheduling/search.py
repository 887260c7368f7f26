"""The search for the best schedule of one or more scenarios, with a proven bound."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.highs import LinearSolver, solve_milp
from netsim.optimization.options import Solver
from netsim.optimization.solution import Solution
from netsim.scheduling.ahead import with_best_day_ahead
from netsim.scheduling.exact import Point, make_exact, on_tangents
from netsim.scheduling.joint import Joint
from netsim.scheduling.lean import solve_lean
from netsim.scheduling.model import Model
from netsim.scheduling.risk import Risk
from netsim.scheduling.rounding import Rounding
from netsim.scheduling.screening import Screening
from netsim.support.errors import SolverError
from netsim.support.fields import Array
from netsim.support.progress import Progress, Stopped

# Without `prove`, hulls are split only while the gap is wider than this, or while that takes few binaries.
_WIDE_GAP = 0.01
_FEW_CURVES = 6
_SPLITS = 8
_SPLITS_FOR_A_SCHEDULE = 25
_NODES = 500
_CUT_ROUNDS = 8
# The share of the cost by which a MILP on hulls usually falls short of the exact curves.
_ERROR_OF_HULLS = 5e-4
# With fewer commitment decisions than this, the whole MILP is about as quick as rounding.
_MANY_UNIT_STEPS = 200
# From this many on, the LP relaxation takes minutes.
_HUGE_UNIT_STEPS = 10_000
_TANGENT_MILPS = 4
# With a good start and many hull rows, HiGHS's own search for better schedules takes most of its time for little.
_NO_SUB_MILPS: dict[str, int] = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens")}


@dataclass(frozen=True)
class Outcome:
    status: str
    """optimal, feasible, infeasible or no_solution."""
    points: list[Point]
    """One for each scenario, or none."""
    bound: float
    stopped: str | None


class Search:
    """1. The relaxation gives a bound and a commitment.
    2. LPs on tangents make its schedule exact, and MILPs on tangents let the commitment move.
    3. While the gap is open, the relaxation is tightened where its solution was wrong, and solved again.
    """

    def __init__(
        self, models: Sequence[Model], risk: Risk, options: Solver, progress: Progress, thorough: bool = True
    ) -> None:
        self.thorough = thorough
        """False settles for a good schedule, without tightening the bound."""
        self.models, self.risk, self.progress = models, risk, progress
        self.joint = Joint(models, risk)
        self.relaxations = self.joint.relaxations
        self.target = max(options.gap, options.prove or 0)
        self.proving = options.prove is not None
        # A part of the gap is left for the error of the curves.
        curved = any(len(model.curves) or len(model.convex) for model in models)
        self.options = options.but(gap=0.7 * options.gap) if curved else options
        self.best: list[Point] = []
        self._strays = False
        """Whether the best leaves an equation to the repair. Any schedule that does not is better."""
        self.objective, self.bound = math.inf, -math.inf
        self._lp = LinearSolver(options)

    @property
    def gap(self) -> float:
        if not self.best:
            return math.inf
        return max(self.objective - self.bound - 1e-6, 0) / max(abs(self.objective), 1e-9)

    @property
    def closed(self) -> bool:
        return self.gap <= self.target + 1e-7

    def run(self) -> Outcome:
        try:
            last = self._search()
        except Stopped:
            last = Solution("stopped")
        if last.status == "failed" and not self.best:
            raise SolverError(last.error)
        failure = "infeasible" if last.status == "infeasible" else "no_solution"
        status = failure if not self.best else "optimal" if self.closed else "feasible"
        stopped = None if status in ("optimal", "infeasible") else self._out_of_time
        return Outcome(status, self.best, min(self.bound, self.objective), stopped)

    @property
    def _out_of_time(self) -> str | None:
        return self.progress.hurried if self.best else self.progress.stopped

    def _search(self) -> Solution:
        """Returns the solver's last answer."""
        if self._try_screening():
            return Solution("solved")
        splits, moved, loose = 0, False, not self.proving
        found, xs = self.solve_linear()
        while found.x is not None:
            if self.options.name != "highs" or any(it.problem.integer.any() for it in self.relaxations):
                if not self.best and self._try_rounding(found):
                    break
                limit = {"mip_max_nodes": _NODES} if splits and self.best and not self.proving else None
                found, xs = self._solve_relaxation(found.x, limit, loose and not splits)
                if found.x is None:
                    break
            self.bound = max(self.bound, min(found.bound, self.objective))
            enforced = self._enforce_rules(xs)
            if splits or enforced or not self.best or not self._same_choices(xs, 1e-6):
                self._try(xs)
            if self.closed or self._out_of_time:
                break
            if splits and self.best and not self.proving and found.status == "stopped" and not enforced:
                break  # a MILP with more pieces would only get less far within its nodes
            if loose and self._lacks_only_rows(found):
                loose, (found, xs) = False, self.solve_linear()
                continue
            wrong = [relaxation.wrong(x) for relaxation, x in zip(self.relaxations, xs, strict=True)]
            count = sum(int(it.sum()) for it in wrong)
            if count and self.best and not enforced and not moved:
                moved = True
                self._move_commitment()
            if self.closed:
                break
            if not enforced:
                if not self._worth_tightening(splits, count) or not self._tighten(xs, wrong):
                    break
                splits += 1
            found, xs = self.solve_linear()
        return found

    def solve_linear(self) -> tuple[Solution, list[Array]]:
        """Gather line limits and cuts on the LP relaxation, where solving again is cheap."""
        rounds = 0
        while True:
            self.progress.say("linear relaxation")
            found = self._lp.solve(self.joint.problem(), self.progress.remaining_s)
            if found.x is None:
                return found, []
            xs, rounds = self.joint.split(found.x), rounds + 1
            stalled = found.bound - self.bound < self.options.gap * abs(found.bound) / 20
            self.bound = max(self.bound, min(found.bound, self.objective))
            added = self.joint.add_broken_limits(found.x)
            if not added and (rounds > _CUT_ROUNDS or (stalled and rounds > 1) or not self._add_cuts(xs)):
                return found, xs

    def _add_cuts(self, xs: list[Array]) -> int:
        return sum(it.add_cuts(x, self.options.gap / 10) for it, x in zip(self.relaxations, xs, strict=True))

    def _try_screening(self) -> bool:
        """A schedule before the LP relaxation, which it may make needless. Returns whether it has."""
        is_huge = len(self.models[0].devices.first_stage) >= _HUGE_UNIT_STEPS
        if not is_huge or len(self.models) > 1 or self.options.name != "highs":
            return False
        screening = Screening(self.joint, self.progress)
        known, self.bound = screening.known(self.options), screening.bound
        if known is None:
            return False
        rounding, solver = Rounding(self.joint, self.options, self.progress, self.bound, known), self._lp.copy()
        root = rounding.relaxed(known, solver).x
        return root is not None and self._try_each(rounding.solutions(root, solver))

    def _try_rounding(self, linear: Solution) -> bool:
        """A start for the whole MILP, which it may make needless. Returns whether it has."""
        if len(self.models[0].devices.first_stage) < _MANY_UNIT_STEPS or self.options.name != "highs":
            return False
        assert linear.x is not None
        return self._try_each(
            Rounding(self.joint, self.options, self.progress, self.bound).solutions(linear.x, self._lp)
        )

    def _try_each(self, found: Iterable[Array]) -> bool:
        """Returns whether one has closed the gap."""
        for x in found:
            xs = self.joint.split(x)
            self._enforce_rules(xs)
            self._try(xs)
            if self.closed:
                return True
        return False

    def _lacks_only_rows(self, found: Solution) -> bool:
        """Whether the gap would be closed, had the MILP's bound been as near to its solution as was asked."""
        allowed = self.target * abs(found.objective)
        return self.objective - found.objective <= allowed < found.objective - found.bound

    def _solve_relaxation(
        self, root: Array, tuning: dict[str, int] | None, loose: bool
    ) -> tuple[Solution, list[Array]]:
        """`loose` lets the rows that are left out cost as much as the hulls themselves usually do."""

        def solve(problem: Problem) -> Solution:
            return self._solve(problem, self.joint.parts, "commitment", tuning)[0]

        gap = max(self.options.gap, _ERROR_OF_HULLS * loose)
        found = solve_lean(self.joint, self.joint.problem(), root, self._lp.copy(), gap, solve)
        return found, [] if found.x is None else self.joint.split(found.x)

    def _solve(
        self, joint: Problem, parts: list[slice], label: str, tuning: dict[str, int] | None = None
    ) -> tuple[Solution, list[Array]]:
        start = None
        if self.best:
            start = np.full(joint.column_count, np.nan)
            for model, point, part in zip(self.models, self.best, parts, strict=True):
                discrete = np.flatnonzero(model.problem.integer)
                start[part.start + discrete] = point.x[discrete].round()
            label += f" (proven gap {self.gap:.3%})"
            if any(len(model.curves) for model in self.models):
                tuning = _NO_SUB_MILPS | (tuning or {})

        def breaks_limits(x: Array) -> bool:
            pairs = zip(self.models, parts, strict=True)
            return any(flow.breaks_limits(x[part]) for model, part in pairs for flow in model.flows.values())

        # Without a start, the first solutions are poor, and break limits that no good one comes near.
        useless = breaks_limits if self.best else None
        found = solve_milp(joint, self.options, self.progress, label, start, tuning, useless)
        return found, [] if found.x is None else [found.x[part] for part in parts]

    def _enforce_rules(self, xs: list[Array]) -> bool:
        """Add the line limits and the binaries that were held back and that these solutions break."""
        added = False
        for model, x in zip(self.models, xs, strict=True):
            added |= model.add_broken_limits(x) | model.devices.exclusives.make_binary(model.problem, x)
        return added

    def _try(self, xs: list[Array]) -> bool:
        """Make these solutions exact, and keep them if they are the best so far."""
        self.progress.say("exact flows and curves")
        points = []
        for model, x in zip(self.models, xs, strict=True):
            if (point := make_exact(model, x)) is None:
                return False
            points.append(point)
        points = with_best_day_ahead(self.models, self.risk, points, self.progress)
        objective = self.risk.objective([point.objective for point in points])
        strays = any(it.around is None and model.strays(it.x) for model, it in zip(self.models, points, strict=True))
        gain = self.objective - objective
        if self.best and strays != self._strays:
            gain = -math.inf if strays else math.inf
        if gain > 0:
            self.best, self.objective, self._strays = points, objective, strays
        return gain > self.options.gap * abs(objective) / 10

    def _move_commitment(self) -> None:
        """The hulls may have favoured a commitment that the exact equations do not. Tangents know better."""
        for _ in range(_TANGENT_MILPS):
            if self._out_of_time or self.closed or not any(it.problem.integer.any() for it in self.models):
                return
            problems = []
            for model, point in zip(self.models, self.best, strict=True):
                curves = model.curves
                at = np.where(point.x[curves.on] > 0.5, point.x[curves.x], (curves.low + curves.high) / 2)
                problems.append(on_tangents(model, model.problem, at, point.penalty))
            found, xs = self._solve(*self.risk.join(problems), "commitment on exact flows")
            if found.x is None or self._same_choices(xs):
                return
            enforced, gained = self._enforce_rules(xs), self._try(xs)
            # Tangents that foresaw the exact cost would only be drawn again.
            foreseen = abs(self.objective - found.objective) <= self.options.gap * abs(self.objective) / 10
            if not enforced and (foreseen or not gained):
                return

    def _same_choices(self, xs: list[Array], tolerance: float = 0.5) -> bool:
        return all(
            (abs(x[: len(point.x)] - point.x)[model.problem.integer] < tolerance).all()
            for model, point, x in zip(self.models, self.best, xs, strict=True)
        )

    def _worth_tightening(self, splits: int, wrong: int) -> bool:
        if not self.best:
            return self.proving or splits < _SPLITS_FOR_A_SCHEDULE
        # Where directions are relaxed too, a wide gap is mostly theirs, and splitting the curves does not close it.
        turns = any(flow.turns.size for model in self.models for flow in model.flows.values())
        worth = splits < _SPLITS and (wrong <= _FEW_CURVES or (self.gap > _WIDE_GAP and not turns))
        return self.thorough and (self.proving or worth)

    def _tighten(self, xs: list[Array], wrong: list[Array]) -> bool:
        cuts = self._add_cuts(xs)
        for relaxation, x, chosen in zip(self.relaxations, xs, wrong, strict=True):
            if chosen.any():
                relaxation.split(x, chosen)
        return cuts > 0 or any(chosen.any() for chosen in wrong)
