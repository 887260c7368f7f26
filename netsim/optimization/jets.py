"""Exact first and second derivatives of a numpy formula, for many small terms at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from netsim.support.fields import Array

# The first and second derivative of each function, from its argument x and its value y.
_RULES: dict[Any, Callable[[Array, Array], tuple[Array, Array]]] = {
    np.sin: lambda x, y: (np.cos(x), -y),
    np.cos: lambda x, y: (-np.sin(x), -y),
    np.exp: lambda x, y: (y, y),
    np.sqrt: lambda x, y: (0.5 / y, -0.25 / (x * y)),
    np.reciprocal: lambda x, y: (-y * y, 2 * y**3),
}


class Jet(NDArrayOperatorsMixin):
    """n values, each with its gradient (k × n) and Hessian (k × k × n) in its own k variables."""

    def __init__(self, value: Array, gradient: Array, hessian: Array | float) -> None:
        self.value, self.gradient, self.hessian = value, gradient, hessian

    @staticmethod
    def variables(values: Array) -> list[Jet]:
        return [Jet(value, unit[:, None], 0.0) for value, unit in zip(values, np.eye(len(values)), strict=True)]

    def through(self, value: Array, slope: Array, bend: Array) -> Jet:
        """The chain rule, for a function with this value and these derivatives at `self.value`."""
        outer = self.gradient[:, None] * self.gradient
        return Jet(value, slope * self.gradient, slope * self.hessian + bend * outer)

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any) -> Jet:
        if function in _RULES:
            value = function(self.value)
            return self.through(value, *_RULES[function](self.value, value))
        if function is np.negative:
            return self * -1.0
        if function is np.subtract:
            return inputs[0] + -inputs[1]
        if function is np.divide:
            return inputs[0] * np.reciprocal(inputs[1] * 1.0)
        a, b = inputs if isinstance(inputs[0], Jet) else inputs[::-1]
        if function is np.add and isinstance(b, Jet):
            return Jet(a.value + b.value, a.gradient + b.gradient, a.hessian + b.hessian)
        if function is np.add:
            return Jet(a.value + b, a.gradient, a.hessian)
        if function is np.multiply and isinstance(b, Jet):
            cross = a.gradient[:, None] * b.gradient
            hessian = a.value * b.hessian + b.value * a.hessian + cross + cross.swapaxes(0, 1)
            return Jet(a.value * b.value, a.value * b.gradient + b.value * a.gradient, hessian)
        if function is np.multiply:
            return Jet(a.value * b, a.gradient * b, a.hessian * b)
        return NotImplemented


def chained(function: Callable[[Array], tuple[Array, Array, Array]], x: Any) -> Any:
    """A function that gives its own value, slope and bend, of an array or a jet."""
    return x.through(*function(x.value)) if isinstance(x, Jet) else function(x)[0]


def smooth_abs(x: Any, epsilon: Array | float) -> Any:
    return np.sqrt(x * x + epsilon**2)
