"""The value of a MATLAB expression of plain arithmetic. Anything else raises `ValueError`; nothing is run."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim.case import limits
from netsim.support.fields import Array

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_TOKEN = re.compile(rf"\[[^\[\]]*\]|(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|{NAME}|\.[*/^]|\S")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_MOST_CELLS = 20 * limits.TABLE_CELLS
"""Computed in one file. Each step counts as at least `_STEP_CELLS`, which it takes about as long as."""
_STEP_CELLS = 200


class RowError(ValueError):
    """A fault in a matrix, `lines` below its opening bracket."""

    def __init__(self, message: str, lines: int) -> None:
        super().__init__(message)
        self.lines = lines


class Workspace:
    """The variables of a file. Numbers are matrices, as in MATLAB."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self._cells = 0

    def evaluate(self, text: str) -> Array:
        expression = _Expression(self, text)
        value = expression.sum()
        expression.expect("")
        return value

    def assign(self, name: str, indices: str, value: Array) -> None:
        """`name(rows, columns) = value`, inside the matrix as it is."""
        expression, matrix = _Expression(self, indices), self.counted(self.matrix(name)).copy()
        place = expression.place(matrix)
        expression.expect("")
        if value.size > 1 and value.shape != matrix[place].shape:
            raise ValueError("the two sides differ in size")
        matrix[place] = value
        self.values[name] = matrix

    def matrix(self, name: str) -> Array:
        value = self.values.get(name, np.full((1, 1), _CONSTANTS[name], float) if name in _CONSTANTS else None)
        if not isinstance(value, np.ndarray):
            raise ValueError(f"'{name}' is no number that the file has given")
        return value

    def counted(self, value: Array) -> Array:
        self._cells += max(value.size, _STEP_CELLS)
        if self._cells > _MOST_CELLS:
            raise ValueError(f"the file computes more than the limit of {_MOST_CELLS:,} values")
        return value

    def literal(self, text: str) -> Array:
        """What stands between square brackets."""
        rows: list[list[float]] = []
        for line, content in enumerate(text.split("\n")):
            for row in filter(str.strip, content.split(";")):
                try:
                    rows.append(self._row(row))
                except ValueError as error:
                    raise RowError(f"expected numbers: {error}", line) from None
                if len(rows[-1]) != len(rows[0]):
                    raise RowError(f"this row has {len(rows[-1])} values, and the first {len(rows[0])}", line)
                if len(rows) * len(rows[0]) > limits.TABLE_CELLS:
                    raise RowError(f"the matrix has more than the limit of {limits.TABLE_CELLS:,} cells", line)
        return np.array(rows, float) if rows else np.zeros((0, 0))

    def _row(self, text: str) -> list[float]:
        try:
            return [float(cell) for cell in text.replace(",", " ").split()]
        except ValueError:
            # A space parts two cells, except around an operator: [1 - 2] is one cell, and [1 -2] two.
            joined = re.sub(r" ?(\.?[*/^]) ?| ?([-+]) ", r"\1\2", " ".join(text.split()))
            return [scalar(self.evaluate(cell)) for cell in joined.replace(",", " ").split()]


def scalar(value: Array) -> float:
    if value.size != 1:
        raise ValueError("expected a single number")
    return float(value.item())


class _Expression:
    """Recursive descent, from the operators that bind least."""

    def __init__(self, workspace: Workspace, text: str) -> None:
        self.workspace, self.depth = workspace, 0
        self._tokens = (found[0] for found in _TOKEN.finditer(text))
        self.ahead = next(self._tokens, "")

    def take(self) -> str:
        token, self.ahead = self.ahead, next(self._tokens, "")
        return token

    def expect(self, token: str) -> None:
        if (found := self.take()) != token:
            raise ValueError(f"'{found[:20]}' is not understood" if found else f"'{token}' is missing")

    def sum(self) -> Array:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise ValueError(f"brackets are nested deeper than the limit of {limits.NESTING}")
        value = self._product()
        while self.ahead in ("+", "-"):
            value = self._apply(self.take(), value, self._product())
        self.depth -= 1
        return value

    def _product(self) -> Array:
        value = self._signed(self._power)
        while self.ahead in ("*", "/", ".*", "./"):
            value = self._apply(self.take(), value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Array]) -> Array:
        negative = False
        while self.ahead in ("+", "-"):
            negative ^= self.take() == "-"
        return self.workspace.counted(-operand()) if negative else operand()

    def _power(self) -> Array:
        value = self._atom()
        while self.ahead in ("^", ".^"):
            value = self._apply(self.take(), value, self._signed(self._atom))
        return value

    def _atom(self) -> Array:
        token, workspace = self.take(), self.workspace
        if token == "(":
            value = self.sum()
            self.expect(")")
        elif token.startswith("[") and len(token) > 1:
            value = workspace.literal(token[1:-1])
        elif re.match(r"\.?\d", token):
            value = np.full((1, 1), float(token))
        elif not token[:1].isalpha():
            raise ValueError(f"'{token}' is not understood" if token else "a value is missing")
        elif token in _FUNCTIONS and token not in workspace.values and self.ahead == "(":
            value = self._real(_FUNCTIONS[token], self._atom())
        else:
            value = workspace.matrix(token)
            value = value[self.place(value)] if self.ahead == "(" else value
        return workspace.counted(value)

    def place(self, matrix: Array) -> tuple[Array, ...]:
        """`(rows, columns)`, as numpy's indices."""
        self.expect("(")
        rows = self._indices(matrix.shape[0])
        self.expect(",")
        columns = self._indices(matrix.shape[1])
        self.expect(")")
        if rows.size * columns.size > matrix.size:
            raise ValueError("it picks more cells than the matrix has")
        return np.ix_(rows, columns)

    def _indices(self, count: int) -> Array:
        if self.ahead == ":":
            self.take()
            return np.arange(count)
        ends = [self._bound(count)]
        if self.ahead == ":":
            self.take()
            ends.append(self._bound(count))
        if not all(((end >= 1) & (end <= count) & (end % 1 == 0)).all() for end in ends):
            raise ValueError(f"an index is not one of 1 to {count}")
        numbers = ends[0].ravel() if len(ends) == 1 else np.arange(scalar(ends[0]), scalar(ends[1]) + 1)
        return numbers.astype(int) - 1

    def _bound(self, count: int) -> Array:
        if self.ahead != "end":
            return self.sum()
        self.take()
        return np.full((1, 1), count)

    def _apply(self, operator: str, left: Array, right: Array) -> Array:
        one_left, one_right = left.size == 1, right.size == 1
        by_cell = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
        if not by_cell.get(operator, one_left or one_right or left.shape == right.shape):
            raise ValueError(f"'{operator}' between these matrices is no arithmetic cell by cell")
        return self.workspace.counted(self._real(_OPERATORS[operator[-1]], left, right))

    @staticmethod
    def _real(function: Callable[..., Array], *arguments: Array) -> Array:
        try:
            with np.errstate(all="ignore", invalid="raise"):
                return function(*arguments)
        except FloatingPointError:
            raise ValueError("the result is no real number") from None
