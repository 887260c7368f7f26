"""Solving a program with Ipopt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from netsim.optimization.program import Program
from netsim.optimization.scaled import Scaled
from netsim.support.fields import Array
from netsim.support.method import Heuristic, method
from netsim.support.progress import checkpoint, current

Options = dict[str, str | float]

_OPTIONS: Options = {
    "sb": "yes",
    # A file ipopt.opt in the working folder would otherwise be read.
    "option_file_name": "",
    "nlp_scaling_method": "none",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-7,
    "acceptable_tol": 1e-5,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 8,
    "bound_relax_factor": 1e-9,
    "honor_original_bounds": "yes",
    "max_iter": 400,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
# The program comes scaled, so MUMPS need not scale it again, and each further solve with its factors is saved.
_QUICK: Options = {
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "obj_scaling_factor": 1e-2,
    "max_iter": 100,
}
# Tried in turn until one converges. The later ones are slower, and have Ipopt's safeguards.
_ATTEMPTS: tuple[Options, ...] = (
    _QUICK | {"mu_strategy": "adaptive", "mu_oracle": "probing"},
    {"mu_strategy": "adaptive", "max_iter": 200, **dict.fromkeys(_PUSHES, 1e-4)},
    {"mu_strategy": "monotone", "obj_scaling_factor": 1e-2},
)
# For the first attempt at an objective that is a cost, whose small terms would else set a needlessly steep scale. A
# test of the step's curvature spares the factorisations that would correct the inertia.
_FOR_COSTS: Options = {"obj_scaling_factor": 1e-4, "adaptive_mu_globalization": "kkt-error", "neg_curv_test_tol": 1e-11}
# Prices rest on which bounds are reached, and only a low barrier tells.
_FOR_COSTS["compl_inf_tol"] = 1e-9
# For a start that is already a solution.
_WARM: Options = _QUICK | {"mu_strategy": "monotone", "mu_init": 1e-6, **dict.fromkeys(_PUSHES, 1e-6)}
_ROUGH: Options = {"tol": 1e-4, "constr_viol_tol": 1e-4, "compl_inf_tol": 1e-3}
# An interior point stays this near to a bound that it means to be on, in scaled units.
_ON_BOUND = 1e-6
_RESTORATION, _FAR_FROM_FEASIBLE = 1, 1e-5
# A program stalls if, with a low barrier, so many iterations change its objective by less than this share.
_LOW_BARRIER, _STALL, _NO_GAIN = 1e-4, 4, 2e-6
_STIFFNESS = 100.0
_FAILURES = {
    2: "it came to a point of local infeasibility",
    3: "its steps became too small",
    4: "it diverged",
    5: "it found no way to meet the constraints",
    -1: "it reached its iteration limit",
    -2: "its restoration phase failed",
    -3: "it could not compute a step",
}


@dataclass(frozen=True)
class Answer:
    x: Array
    failure: str
    """Why Ipopt did not converge. Empty if it did."""
    duals: Array
    """How the objective rises with each row's bounds. NaN for a row that the presolve took out."""
    reduced: Array
    """The same for each column's bounds."""
    iterations: int
    money: float = 1.0
    """The cost that counted as 1."""

    @property
    def converged(self) -> bool:
        return not self.failure


class _Watched(Scaled):
    """Ipopt can stall for hundreds of iterations along a valley in which the cost no longer falls, as between two
    sources of one price. The program then gets ρ/2·|z − z₀|² on top, which holds it near its present point z₀.
    """

    def __init__(self, program: Program, impatient: bool) -> None:
        self._impatient, self.iterations = impatient, 0
        super().__init__(program)
        self._diagonal = np.arange(self.start.size * method().uses(Heuristic.PROXIMAL_TERM))
        self.release()

    def release(self) -> None:
        self._anchor, self._stiffness = self.start, 0.0
        self._objectives: list[float] = []

    def intermediate(self, phase: int, iteration: int, objective: float, *others: float) -> bool:
        progress, self.iterations, barrier = current(), self.iterations + 1, others[2]
        progress.say(f"nonlinear problem, iteration {iteration}")
        late = self._diagonal.size and phase != _RESTORATION and barrier < _LOW_BARRIER
        self._objectives = [*self._objectives[-_STALL:], objective] if late else []
        if len(self._objectives) > _STALL and np.ptp(self._objectives) < _NO_GAIN * abs(objective):
            # At z₀ the term has no value and no slope, so all that Ipopt knows of this point stays true.
            self._anchor, self._stiffness, self._objectives = self._current, max(10 * self._stiffness, _STIFFNESS), []
        return not (progress.overdue or (self._impatient and phase == _RESTORATION and others[0] > _FAR_FROM_FEASIBLE))

    def objective(self, z: Array) -> float:
        return super().objective(z) + self._stiffness / 2 * float(((z - self._anchor) ** 2).sum())

    def gradient(self, z: Array) -> Array:
        self._current = z.copy()
        return super().gradient(z) + self._stiffness * (z - self._anchor)

    def hessianstructure(self) -> tuple[Array, Array]:
        rows, columns = super().hessianstructure()
        return np.append(rows, self._diagonal), np.append(columns, self._diagonal)

    def hessian(self, z: Array, multipliers: Array, objective_factor: float) -> Array:
        own = np.full(self._diagonal.size, objective_factor * self._stiffness)
        return np.append(super().hessian(z, multipliers, objective_factor), own)


@dataclass(frozen=True)
class Manner:
    """What the caller knows of a program."""

    warm: bool = False
    """Its start is a solution of a like one."""
    impatient: bool = False
    """Give up at the first sign that the constraints cannot be met, as there is another way."""
    rough: bool = False
    """The answer serves only as a start."""
    is_cost: bool = False
    """The objective is a schedule's cost, and not made of penalties."""
    monotone: bool = False
    """It is large and mostly penalties, so that Ipopt's own choice would lower the barrier too early."""

    @property
    def attempts(self) -> tuple[Options, ...]:
        first = _ATTEMPTS[0] | (_FOR_COSTS if self.is_cost else {})
        attempts = (
            (_WARM,) * self.warm + (_QUICK,) * self.monotone + (first, *_ATTEMPTS[1 : 1 if self.impatient else None])
        )
        return tuple(_OPTIONS | it | (_ROUGH if self.rough else {}) for it in attempts)


def solve(program: Program, manner: Manner | None = None) -> Answer:
    """A local optimum. Raises `Stopped` once the run is overdue."""
    import cyipopt

    checkpoint()
    manner = manner or Manner()
    scaled = _Watched(program, manner.impatient)
    z, multipliers, on_bounds = scaled.start, np.zeros(len(scaled.rows)), 0 * scaled.start
    failure = "" if scaled.consistent else "the fixed values contradict each other"
    for attempt in manner.attempts if scaled.consistent and z.size else ():
        scaled.release()
        ipopt = cyipopt.Problem(len(scaled.start), len(scaled.rows), scaled, *scaled.bounds)
        for name, value in (attempt | {"print_level": 5 * method().verbose}).items():
            ipopt.add_option(name, value)
        with np.errstate(all="ignore"):
            z, info = ipopt.solve(scaled.start)
        ipopt.close()
        status, multipliers, on_bounds = info["status"], info["mult_g"], info["mult_x_L"] - info["mult_x_U"]
        if not (failure := "" if status in (0, 1) else _FAILURES.get(status, f"it ended with status {status}")):
            break
        checkpoint()
    with np.errstate(all="ignore"):
        duals = scaled.duals(multipliers)
        reduced = scaled.reduced_costs(z, duals, on_bounds)
        return Answer(scaled.whole(z), failure, duals, reduced, scaled.iterations, scaled.money)


def snapped_to_bounds(program: Program, x: Array) -> Array:
    """Values that all but touch a bound, put on it."""
    near = _ON_BOUND * program.start_and_size()[1]
    return np.where(x - program.lower < near, program.lower, np.where(program.upper - x < near, program.upper, x))
