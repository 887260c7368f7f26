"""Joining scenarios into one problem, and the measures of risk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netsim.case.schema import Cvar
from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.incumbent import Merit
from netsim.support.fields import Array

# With no weight at all on the mean, scenarios outside the tail would be scheduled at any cost.
_LEAST_WEIGHT_ON_MEAN = 1e-5


def tail(costs: Array, probabilities: Array, alpha: float) -> tuple[float, float]:
    """VaR, the least cost not exceeded with probability alpha, and CVaR = VaR + E[(cost − VaR)⁺]/(1 − alpha)."""
    order = np.argsort(costs)
    reached = int(np.searchsorted(np.cumsum(probabilities[order]), alpha - 1e-9))
    at_risk = float(costs[order[min(reached, len(costs) - 1)]])
    return at_risk, at_risk + float(probabilities @ np.maximum(costs - at_risk, 0)) / (1 - alpha)


@dataclass(frozen=True)
class Risk:
    probabilities: Array
    cvar: Cvar | None
    shared: Sequence[Array] = ()
    """For each scenario, the columns that all must agree on."""

    def objective(self, costs: Sequence[float]) -> float:
        mean = float(self.probabilities @ costs)
        if not self.cvar:
            return mean
        return mean + self.cvar.weight * (tail(np.array(costs), self.probabilities, self.cvar.alpha)[1] - mean)

    def merit(self, each: Sequence[Merit]) -> Merit:
        objective, scale = (self.objective(it) for it in zip(*((it.objective, it.scale) for it in each), strict=True))
        return Merit(sum(it.infeasibility for it in each), objective, scale)

    def join(self, problems: Sequence[Problem]) -> tuple[Problem, list[slice]]:
        """One problem, and each scenario's columns in it. Rockafellar and Uryasev's form of CVaR is linear:

        minimise (1 − w)·Σ p·cost + w·(ζ + Σ p·η/(1 − α)),   η ≥ cost − ζ,   η ≥ 0
        """
        if len(problems) == 1:
            return problems[0], [slice(0, problems[0].column_count)]
        joint, parts, objectives = Problem(), [], []
        for problem in problems:
            parts.append(slice(joint.column_count, joint.column_count + problem.column_count))
            objectives.append(joint.include(problem))
        for part, columns in list(zip(parts, self.shared, strict=False))[1:]:
            joint.constrain(Affine.of(part.start + columns) - Affine.of(self.shared[0]), 0, 0)
        costs = Affine.stack(objectives)
        joint.objective = (self.probabilities * costs).sum()
        if self.cvar and self.cvar.weight:
            weight = min(self.cvar.weight, 1 - _LEAST_WEIGHT_ON_MEAN)
            threshold, excess = joint.variables((), -np.inf), joint.variables(len(problems))
            joint.constrain(excess + threshold - costs, lower=0)
            worst = threshold + (self.probabilities * excess).sum() / (1 - self.cvar.alpha)
            joint.objective = (1 - weight) * joint.objective + weight * worst
        return joint, parts
