"""What a solver makes of a linear problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from netsim.support.fields import Array


@dataclass(frozen=True)
class Solution:
    status: Literal["solved", "stopped", "infeasible", "failed"]
    x: Array | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Array = field(default_factory=lambda: np.zeros(0))
    """Of an LP: how the objective rises with each row's bounds."""
    reduced: Array = field(default_factory=lambda: np.zeros(0))
    """The same for each column's bounds."""
    error: str = ""
    """With `failed`: what the solver said."""
