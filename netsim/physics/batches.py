"""How many steps that stand alone are solved together."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.support.fields import Array

# Nodes in all steps of a batch.
_FEW, _MANY = 200, 2000
_EASY_ITERATIONS = 10


class Batches:
    """All steps of a batch wait for the slowest to converge, and each batch pays Python's overhead.

    So batches are small, unless the last took few iterations, as where there is next to nothing to decide.
    """

    def __init__(self, items: Array, nodes: Array | int) -> None:
        self._items, self._nodes = items, np.broadcast_to(nodes, items.shape)
        self._most = _FEW

    def __iter__(self) -> Iterator[Array]:
        first = 0
        while first < len(self._items):
            last = first + max(int(np.searchsorted(np.cumsum(self._nodes[first:]), self._most, "right")), 1)
            yield self._items[first:last]
            first = last

    def took(self, iterations: int) -> None:
        self._most = _MANY if iterations <= _EASY_ITERATIONS else _FEW
