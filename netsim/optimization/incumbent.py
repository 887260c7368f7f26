"""The best solution so far, and the one rule for "better"."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from netsim.support.fields import Array

Kept = TypeVar("Kept")

# Differences that are the solvers' noise: of an infeasibility, and of an objective.
_SAME_INFEASIBILITY, _SAME_OBJECTIVE = 1e-3, 1e-7


@dataclass(frozen=True)
class Merit:
    """Of one solution or, as arrays, of independent parts of one."""

    infeasibility: Array | float = math.inf
    """Zero for a solution that breaks nothing, and infinite for none."""
    objective: Array | float = math.inf
    scale: Array | float = 0.0
    """The sum of the sizes of the objective's terms."""

    def beats(self, other: Merit, margin: float = 0.0) -> Any:
        """Less infeasible, or else as feasible and cheaper by more than noise and than this share of the scale."""
        less = self.infeasibility < (1 - _SAME_INFEASIBILITY) * other.infeasibility
        same = np.isfinite(self.infeasibility) & (self.infeasibility <= other.infeasibility)
        return less | (same & (self.objective < other.objective - max(margin, _SAME_OBJECTIVE) * other.scale))


@dataclass
class Incumbent(Generic[Kept]):
    solution: Kept | None = None
    merit: Merit = Merit()

    @property
    def objective(self) -> float:
        return float(self.merit.objective)

    def update(self, solution: Kept, merit: Merit) -> bool:
        """Returns whether this is the new incumbent."""
        if better := bool(merit.beats(self.merit)):
            self.solution, self.merit = solution, merit
        return better
