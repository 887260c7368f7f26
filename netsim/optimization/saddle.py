"""The linear equations of an optimum, for rows that may depend on each other."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from netsim.support.errors import SolverError
from netsim.support.fields import Array

# Keeps dependent rows solvable. Rows count as such up to a singular value of about its root.
_NUDGE = 1e-13
_ITERATIONS = 4
_PROBES = 24


class Saddle:
    """H·u + Aᵀ·y = right side,  A·u = 0,  with A scaled to entries of about 1. Where y is open, it finds the least."""

    def __init__(self, hessian: sparse.csr_array, matrix: sparse.csr_array) -> None:
        self._matrix, self._felt, self._width = matrix, np.diff(matrix.indptr) > 0, matrix.shape[1]
        slopes = matrix[self._felt]
        self._exact = sparse.csc_array(sparse.block_array([[hessian, slopes.T], [slopes, None]]))
        nudge = sparse.diags_array(np.repeat([0.0, _NUDGE], [self._width, slopes.shape[0]]))
        try:
            self._inverse = splu(sparse.csc_array(self._exact - nudge)).solve if self._width else np.zeros_like
        except RuntimeError:
            raise SolverError("the equations of the multipliers are singular") from None

    def solve(self, right: Array) -> tuple[Array, Array]:
        """`right` may have several columns."""
        y = np.zeros((len(self._felt), *right.shape[1:]))
        right = np.concatenate([right, y[self._felt]])
        solution = np.zeros(right.shape)
        for _ in range(_ITERATIONS):
            solution += self._inverse(right - self._exact @ solution)
        y[self._felt] = solution[self._width :]
        return solution[: self._width], y

    def open_directions(self) -> tuple[sparse.csr_array, Array, Array]:
        """Directions × rows that span the y with Aᵀ·y = 0, whether each is such a y itself, and whether only nearly.

        Inverse iteration leaves only that part of random y. Linked rows with more directions than there are probes get
        one for each row instead.
        """
        probes = np.zeros((self._exact.shape[0], _PROBES))
        probes[self._width :] = np.random.default_rng(0).normal(size=(int(self._felt.sum()), _PROBES))
        for _ in range(_ITERATIONS):
            probes[: self._width] = 0
            probes = self._inverse(-_NUDGE * probes)
        kept = abs(probes[self._width :]).max(axis=1) > 1e-9
        rows, probes = np.flatnonzero(self._felt)[kept], probes[self._width :][kept]
        labels = parts(self._matrix[rows])[: len(rows)]
        order, single = np.argsort(labels, kind="stable"), [np.flatnonzero(~self._felt)]
        directions: list[tuple[Array, Array]] = []
        inexact: list[bool] = []
        for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if rows.size else ():
            basis, sizes, _ = np.linalg.svd(probes[members], full_matrices=False)
            if (count := int((sizes > 1e-4).sum())) == _PROBES:
                single.append(rows[members])
                continue
            for direction in basis.T[:count] / abs(basis.T[:count]).max(axis=1, keepdims=True):
                inexact.append(abs(direction @ self._matrix[rows[members]]).max() > 1e-8)
                directions.append((rows[members][abs(direction) > 1e-8], direction[abs(direction) > 1e-8]))
        alone, lengths = np.concatenate(single), [len(own) for own, _ in directions]
        places = np.concatenate([alone, *(own for own, _ in directions)])
        values = np.concatenate([np.ones(len(alone)), *(own for _, own in directions)])
        starts = np.cumsum([0, *[1] * len(alone), *lengths])
        shape = len(starts) - 1, len(self._felt)
        flags = np.arange(shape[0]) >= len(alone), np.array([False] * len(alone) + inexact, bool)
        return sparse.csr_array((values, places, starts), shape=shape), *flags


def linked(matrix: sparse.csr_array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Masks of the rows and columns that a chain of entries joins to those of two masks."""
    labels = parts(matrix)
    kept = np.isin(labels, labels[np.append(rows, columns)])
    return kept[: len(rows)], kept[len(rows) :]


def parts(matrix: sparse.csr_array) -> Array:
    """For the rows and then the columns: the number of their connected part."""
    entries, (count, width) = matrix.tocoo(), matrix.shape
    graph = sparse.csr_array((np.ones(entries.nnz), (entries.row, count + entries.col)), shape=(count + width,) * 2)
    return connected_components(graph, directed=False)[1]
