"""A Pyomo block that is written a whole time series at a time.

Variables and expressions are numpy arrays of Pyomo objects, so equations need no loop over steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo import core as pyo

from netsim.support.fields import Array


@dataclass(frozen=True)
class Square:
    x: Array
    y: Array
    on: Array
    low: float
    high: float
    worth: float
    two_sided: bool


class Block:
    def __init__(self, name: str, steps: int, reach: float = np.inf) -> None:
        """`reach` is the most that an argument of a square is expected to be, whatever its limits say."""
        self._reach = reach
        self.name = name
        self.steps = steps
        self.pyomo = pyo.Block(concrete=True)
        self.variables: dict[str, Array] = {}
        self.constraints: dict[str, Any] = {}
        self.first_stage: list[str] = []
        self.implied_integers: list[str] = []
        self.squares: list[Square] = []
        self.exclusives: list[tuple[Array, Array]] = []

    def variable(
        self,
        name: str,
        lower: Array | float,
        upper: Array | float,
        integer: bool = False,
        first_stage: bool = False,
        size: int | None = None,
        implied_integer: bool = False,
    ) -> Array:
        """One variable a step. A first-stage one is the same in all scenarios that share their commitment."""
        size = self.steps if size is None else size
        bounds = np.column_stack([np.broadcast_to(limit, size) for limit in (lower, upper)]).astype(float).tolist()
        variable = pyo.Var(range(size), domain=pyo.Integers if integer else pyo.Reals, bounds=lambda _, t: bounds[t])
        self.pyomo.add_component(f"variable_{name}", variable)
        self.variables[name] = np.fromiter(variable.values(), object, size)
        if first_stage:
            self.first_stage.append(name)
        if implied_integer:
            self.implied_integers.append(name)
        return self.variables[name]

    def at_most(self, name: str, left: Any, right: Any, where: Array | None = None) -> None:
        self._constrain(name, left - right, None, where)

    def equal(self, name: str, left: Any, right: Any) -> None:
        self._constrain(name, left - right, 0, None)

    def _constrain(self, name: str, bodies: Array, lower: float | None, where: Array | None) -> None:
        rows = {}
        for step, body in enumerate(np.asarray(bodies).tolist()):
            if where is not None and not where[step]:
                continue
            if isinstance(body, int | float):
                if body <= 1e-9 and (lower is None or body >= -1e-9):
                    continue
                # Pyomo refuses a rule without variables, but this one must make the model infeasible.
                body = body + self.variable(f"{name}_{step}", 0, 0, size=1)[0]
            rows[step] = (lower, body, 0)
        if rows:
            self.constraints[name] = pyo.Constraint(list(rows), rule=lambda _, step: rows[step])
            self.pyomo.add_component(f"rule_{name}", self.constraints[name])

    def total(self, values: Array) -> Array:
        """The sum over all steps, as an array of one."""
        return np.fromiter([pyo.quicksum(values)], object, 1)

    def sums(self, values: Array, first: Array) -> Array:
        """For each step t, the sum of `values` from step first[t] to t."""
        return np.fromiter((pyo.quicksum(values[start : t + 1]) for t, start in enumerate(first)), object, self.steps)

    def square(self, name: str, x: Array, ends: tuple[float, float], on: Array, scale: float, two_sided: bool) -> Array:
        """x², for an x that lies within `ends` while on. Errors in it are judged against `scale`."""
        if (widest := float(max(map(abs, ends)))) == 0:
            return np.zeros(self.steps)
        unit = min(widest, self._reach)
        low, high = ends[0] / unit, ends[1] / unit
        scaled, squared = self.variable(f"{name}_x", -np.inf, np.inf), self.variable(f"{name}_y", -np.inf, np.inf)
        self.equal(f"{name}_x", unit * scaled, x)
        on = on if on.dtype == object else self.variable(f"{name}_on", on, on)
        self.squares.append(Square(scaled, squared, on, low, high, widest**2 / max(scale, widest**2), two_sided))
        return unit**2 * squared

    def exclusive(self, first: Array, second: Array) -> None:
        """Two variables that are never both above zero in one step."""
        self.exclusives.append((first, second))
