"""Turning Pyomo blocks into sparse matrices, once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.block import Block
from netsim.support.fields import Array
from netsim.support.progress import checkpoint

_BETWEEN_CHECKPOINTS = 10_000


class Compiler:
    """Adds the blocks' variables and constraints to a problem, and compiles further expressions on request.

    Pyomo's own standard form would drop and reorder columns, and compiles no expression outside a constraint.
    """

    def __init__(self, problem: Problem, blocks: Sequence[Block]) -> None:
        variables = [variable for block in blocks for array in block.variables.values() for variable in array]
        bounds = np.array([variable.bounds for variable in variables], float).reshape(-1, 2)
        implied = {id(it) for block in blocks for name in block.implied_integers for it in block.variables[name]}
        numbers = problem.variables(
            len(variables),
            np.nan_to_num(bounds[:, 0], nan=-np.inf),
            np.nan_to_num(bounds[:, 1], nan=np.inf),
            np.array([variable.is_integer() for variable in variables], bool),
            np.array([id(variable) in implied for variable in variables], bool),
        )
        self._column = dict(zip(map(id, variables), numbers.columns.tolist(), strict=True))
        self._width = problem.column_count

        self.rules: dict[tuple[str, str], tuple[Array, Array]] = {}
        """(block, rule) → the steps that have the rule, and their rows."""
        bodies: list[Any] = []
        lower = []
        for block in blocks:
            checkpoint()
            for name, constraint in block.constraints.items():
                rows = problem.row_count + len(bodies) + np.arange(len(constraint))
                self.rules[block.name, name] = np.array(list(constraint)), rows
                for row in constraint.values():
                    least, body, _ = row.to_bounded_expression()
                    bodies.append(body)
                    lower.append(-np.inf if least is None else 0.0)
        problem.constrain(self.affine(bodies), np.array(lower), 0.0)

    def columns(self, variables: Array) -> Array:
        return np.array([self._column[id(variable)] for variable in variables], int)

    def affine(self, expressions: Iterable[Any]) -> Affine:
        data: list[float] = []
        indices: list[int] = []
        starts, constants = [0], []
        for number, expression in enumerate(expressions):
            if number % _BETWEEN_CHECKPOINTS == 0:
                checkpoint()
            if isinstance(expression, int | float):
                constants.append(expression)
            else:
                terms = generate_standard_repn(expression, quadratic=False)
                data += terms.linear_coefs
                indices += [self._column[id(variable)] for variable in terms.linear_vars]
                constants.append(terms.constant)
            starts.append(len(data))
        entries = (np.array(data, float), np.array(indices, int), np.array(starts))
        return Affine(sparse.csr_array(entries, shape=(len(constants), self._width)), np.array(constants, float))

    def series(self, arrays: Sequence[Array], steps: int) -> Affine:
        """Time series side by side: steps × arrays."""
        return self.affine(np.array(arrays, object).T.ravel().tolist()).reshape(steps, len(arrays))
