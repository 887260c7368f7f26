"""An LP that falls into small ones once the rows that join them have prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.decomposition import label_range
from netsim.optimization.highs import Repriced
from netsim.support.fields import Array
from netsim.support.progress import checkpoint


@dataclass(frozen=True, eq=False)
class Response:
    prices: Array
    x: Array
    bound: float
    """No solution of the whole is cheaper."""
    shortfall: Array
    """By how much each joining row should rise."""


class Lagrangian:
    """L(π) = min (c − Aᵀπ)·x + π·b over the parts, for the rows A·x ≥ b or ≤ b that join them, is a lower bound."""

    def __init__(self, problem: Problem, parts: Array) -> None:
        """`parts` numbers each column's part, from 0."""
        matrix, self._cost, self._constant = problem.matrix, problem.cost, float(problem.objective.constant)
        entries = matrix.tocoo()
        least, most = label_range(entries.row, parts[entries.col], problem.row_count)
        self.rows = np.flatnonzero(least < most)
        """Those that join parts."""
        self._joining, self._limits = matrix[self.rows], (problem.row_lower[self.rows], problem.row_upper[self.rows])
        self._parts = []
        for part in np.unique(parts):
            columns, rows, own = np.flatnonzero(parts == part), (least == part) & (most == part), Problem()
            own.variables(len(columns), problem.lower[columns], problem.upper[columns])
            body = Affine(matrix[rows][:, columns], np.zeros(rows.sum()))
            own.constrain(body, problem.row_lower[rows], problem.row_upper[rows])
            self._parts.append((columns, Repriced(own)))

    def respond(self, prices: Array) -> Response | None:
        """None if a part has no optimum at these prices, which are first given the signs that their rows allow."""
        low, high = self._limits
        prices = prices.clip(np.where(np.isinf(high), 0, -np.inf), np.where(np.isinf(low), 0, np.inf))
        cost, x = self._cost - prices @ self._joining, np.zeros(len(self._cost))
        for columns, solver in self._parts:
            checkpoint()
            if (own := solver.solve(cost[columns])) is None:
                return None
            x[columns] = own
        values = self._joining @ x
        wanted = np.where(prices > 0, low, np.where(prices < 0, high, values.clip(low, high)))
        return Response(prices, x, self._constant + float(cost @ x + prices @ wanted), wanted - values)
