"""Handing a problem to HiGHS, or to another solver through Pyomo."""

from __future__ import annotations

import copy
import logging
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import highspy
import numpy as np

from netsim.optimization.algebra import Problem
from netsim.optimization.options import Solver
from netsim.support.errors import Fault, InputError, suggest
from netsim.support.fields import Array
from netsim.support.progress import Progress

_STATUS = highspy.HighsModelStatus
# These cost more than they find on scheduling problems, which have a good start from the relaxation.
OFF_BY_DEFAULT = (
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_root_reduced_cost",
    "mip_find_analytic_centre",
    "mip_allow_restart",
)


@dataclass(frozen=True)
class Solution:
    status: Literal["solved", "stopped", "infeasible"]
    x: Array | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Array = field(default_factory=lambda: np.zeros(0))
    """Of an LP: how the objective rises with each row's bounds."""
    reduced: Array = field(default_factory=lambda: np.zeros(0))
    """The same for each column's bounds."""


class LinearSolver:
    """Solves LPs with HiGHS, each from the last one's basis if it differs only by values and by further rows."""

    def __init__(self, options: Solver) -> None:
        self._options = options
        self._basis: Any = None
        self._shape = (0, 0)

    def copy(self) -> LinearSolver:
        """For problems with the same rows as the last."""
        return copy.copy(self)

    def solve(self, problem: Problem, limit_s: float = math.inf) -> Solution:
        if problem.column_count == 0:
            problem = problem.copy()
            problem.variables(1, 0, 0)
        highs = _load(problem, self._options, limit_s, integer=False)
        rows, columns = self._shape
        warm = self._basis is not None and columns == problem.column_count and rows <= problem.row_count
        if warm:
            if rows < problem.row_count:
                self._basis.row_status += [highspy.HighsBasisStatus.kBasic] * (problem.row_count - rows)
            highs.setBasis(self._basis)
        _run(highs)
        self._basis = None
        if highs.getModelStatus() != _STATUS.kOptimal:
            unsure = warm and highs.getModelStatus() != _STATUS.kTimeLimit
            return self.solve(problem, limit_s) if unsure else _failure(highs, problem)
        self._basis, self._shape = highs.getBasis(), (problem.row_count, problem.column_count)
        found, cost = highs.getSolution(), highs.getInfo().objective_function_value
        x, duals, reduced = (np.array(values) for values in (found.col_value, found.row_dual, found.col_dual))
        return Solution("solved", x, cost, cost, duals, reduced)


def solve_milp(
    problem: Problem,
    options: Solver,
    progress: Progress,
    label: str,
    start: Array | None = None,
    tuning: dict[str, Any] | None = None,
    useless: Callable[[Array], bool] | None = None,
) -> Solution:
    """`start` is a known solution; where it has NaN the solver completes it.

    The search stops at a solution that is `useless`, rather than prove it the best.
    """
    if not problem.integer.any() and options.name == "highs":
        return LinearSolver(options).solve(problem, progress.remaining_s)
    progress.say(label)
    if options.name != "highs":
        return _solve_through_pyomo(problem, options, progress.remaining_s)
    highs = _load(problem, options, progress.remaining_s, integer=True)
    for name, value in {"mip_rel_gap": options.gap, **dict.fromkeys(OFF_BY_DEFAULT, False), **(tuning or {})}.items():
        highs.setOptionValue(name, value)
    if start is not None:
        known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(known), known, start[known])

    misled = False

    def judge(event: Any) -> None:
        nonlocal misled
        misled = useless is not None and useless(np.array(event.data_out.mip_solution))

    target = (tuning or {}).get("objective_target", math.inf)

    def watch(event: Any) -> None:
        gap = event.data_out.mip_gap
        progress.say(f"{label}, gap {gap:.3%}" if math.isfinite(gap) else f"{label}, no schedule yet")
        out_of_reach = event.data_out.mip_dual_bound > target and gap < 3 * options.gap
        if progress.stopped or out_of_reach or misled:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(watch)
    highs.cbMipImprovingSolution.subscribe(judge)
    _run(highs, confirm=math.isinf(target))
    info = highs.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible or _is_unbounded(highs):
        return _failure(highs, problem)
    x, done = np.array(highs.getSolution().col_value), highs.getModelStatus() == _STATUS.kOptimal
    return Solution("solved" if done else "stopped", x, info.objective_function_value, info.mip_dual_bound)


def _run(highs: highspy.Highs, confirm: bool = True) -> None:
    """Presolve has called feasible problems infeasible, and that answer is too grave to take from it alone."""
    highs.run()
    if (
        highs.getModelStatus() in (_STATUS.kNotset, _STATUS.kSolveError, _STATUS.kUnknown)
        and highs.getInfo().mip_node_count < 0
    ):
        # The simplex method has lost its way in an ill-conditioned LP.
        highs.clearSolver()
        highs.setOptionValue("solver", "ipm")
        highs.run()
    if confirm and highs.getModelStatus() == _STATUS.kInfeasible and highs.getInfo().simplex_iteration_count <= 0:
        highs.setOptionValue("presolve", "off")
        highs.run()


_pool = threading.local()


def _load(problem: Problem, options: Solver, limit_s: float, integer: bool) -> highspy.Highs:
    threads = options.threads or 0
    highs = highspy.Highs()
    if getattr(_pool, "size", None) != threads:
        # HiGHS keeps one pool for each calling thread, and fails if a model asks for another size.
        highspy.Highs.resetGlobalScheduler(True)
        _pool.size = threads
    settings = {"output_flag": False, "time_limit": limit_s, "threads": threads, "random_seed": options.seed}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    matrix = problem.matrix
    matrix.sum_duplicates()
    highs.passModel(
        problem.column_count,
        problem.row_count,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        float(problem.objective.constant),
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (problem.integer & integer).astype(np.int32),
    )
    return highs


def _is_unbounded(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible)


def _failure(highs: highspy.Highs, problem: Problem) -> Solution:
    if _is_unbounded(highs):
        highs.changeColsCost(problem.column_count, np.arange(problem.column_count), np.zeros(problem.column_count))
        highs.run()
        if highs.getModelStatus() == _STATUS.kOptimal:
            raise InputError("the cost has no lower limit: give a max to each supply that pays to be used or that buys")
    return Solution("infeasible" if highs.getModelStatus() == _STATUS.kInfeasible else "stopped")


# The names of the options for the relative gap and the time limit, by the start of the solver's name.
_OPTION_NAMES = {
    "highs": ("mip_rel_gap", "time_limit"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "maxtime"),
    "cbc": ("ratioGap", "seconds"),
    "glpk": ("mipgap", "tmlim"),
    "scip": ("limits/gap", "limits/time"),
}


def _solve_through_pyomo(problem: Problem, options: Solver, limit_s: float) -> Solution:
    import pyomo.environ as pyo

    # Pyomo takes a name that it does not know for a program to run, which a case file must not be able to ask for.
    solver = pyo.SolverFactory(options.name) if options.name in pyo.SolverFactory else None
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    if solver is None or not solver.available(exception_flag=False):
        cause = "is not installed" if solver else f"is unknown to Pyomo{suggest(options.name, pyo.SolverFactory)}"
        raise InputError(Fault(f"the solver '{options.name}' {cause}", ("solver", "name")))
    if names := _OPTION_NAMES.get(options.name.removeprefix("appsi_").split("_")[0]):
        solver.options[names[0]] = options.gap
        if math.isfinite(limit_s):
            solver.options[names[1]] = math.ceil(limit_s)

    model, matrix = pyo.ConcreteModel(), problem.matrix
    model.x = pyo.Var(
        range(problem.column_count),
        domain=lambda _, k: pyo.Integers if problem.integer[k] else pyo.Reals,
        bounds=lambda _, k: (problem.lower[k], problem.upper[k]),
    )
    model.one = pyo.Var(bounds=(1, 1))
    model.rows = pyo.ConstraintList()
    for row, (least, most) in enumerate(zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
        if span.start == span.stop and not least - 1e-7 <= 0 <= most + 1e-7:
            return Solution("infeasible")
        if span.start < span.stop and (math.isfinite(least) or math.isfinite(most)):
            body = pyo.quicksum(value * model.x[k] for value, k in terms)
            model.rows.add(body == least if least == most else (least, body, most))
    cost = pyo.quicksum(value * model.x[k] for k, value in enumerate(problem.cost.tolist()) if value)
    model.cost = pyo.Objective(expr=cost + float(problem.objective.constant) * model.one)
    outcome = solver.solve(model, load_solutions=False)
    condition = str(outcome.solver.termination_condition)
    if "infeasible" in condition or not len(outcome.solution):
        return Solution("infeasible" if "infeasible" in condition else "stopped")
    model.solutions.load_from(outcome)
    x = np.clip([variable.value or 0.0 for variable in model.x.values()], problem.lower, problem.upper)
    objective, bound = float(problem.objective.value(x)), outcome.problem.lower_bound
    if bound is None or not math.isfinite(bound) or bound >= objective:
        # Some interfaces report no bound, or the objective in its place.
        bound = objective - options.gap * abs(objective) if condition == "optimal" else -math.inf
    return Solution("solved" if condition == "optimal" else "stopped", x, objective, bound)
