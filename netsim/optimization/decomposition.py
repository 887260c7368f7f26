"""Splitting a problem by its structure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netsim.optimization.algebra import Affine, Problem
from netsim.support.fields import Array

Item = TypeVar("Item")


def components(first: Array, second: Array, count: int) -> Array:
    """For each of `count` vertices, the number of its connected part in the graph with these edges."""
    return connected_components(sparse.csr_array((np.ones(len(first)), (first, second)), (count, count)), False)[1]


def label_range(owners: Array, labels: Array, count: int) -> tuple[Array, Array]:
    """For each of `count` owners, the least and the highest of its labels that are not negative. Else both are −1."""
    least, most = np.full((2, count), [[np.iinfo(int).max], [-1]])
    np.minimum.at(least, owners[labels >= 0], labels[labels >= 0])
    np.maximum.at(most, owners, labels)
    return np.minimum(least, most), most


def free_entries(problem: Problem) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the matrix, without fixed columns and without rows that have no bound."""
    entries, bounded = problem.matrix.tocoo(), np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
    kept = (problem.lower < problem.upper)[entries.col] & bounded[entries.row] & (entries.data != 0)
    return entries.row[kept], entries.col[kept], entries.data[kept]


class Coupling:
    """The rows of a problem that join its parts, and their primal decomposition at a feasible point x⁰.

    The columns of an equality that joins parts are held at x⁰, as are columns that belong to several parts. An
    inequality Σ_k a_k·x_k ≤ b over n parts becomes a_k·x_k ≤ a_k·x⁰_k + (b − Σ a_k·x⁰_k)/n for each part k.
    Whatever the parts then do alone meets the whole.
    """

    def __init__(self, problem: Problem, labels: Array, x: Array) -> None:
        """`labels` gives each column's part. One of −1 belongs to the parts that it meets in rows without others."""
        rows, columns, values = free_entries(problem)
        count, loose = problem.column_count, labels[columns] < 0
        clusters = components(columns[loose], count + rows[loose], count + problem.row_count)
        first, last = label_range(clusters[count + rows], labels[columns], len(clusters))
        first, last = (np.where(labels < 0, it[clusters[:count]], labels) for it in (first, last))
        self.labels = np.where(first == last, first, -1)
        """Now −1 only for columns of several parts or none."""
        self._span = (
            label_range(rows, first[columns], problem.row_count)[0],
            label_range(rows, last[columns], problem.row_count)[1],
        )
        self.rows = self._span[0] < self._span[1]
        """A mask of those that join parts."""
        self.held = (first < last) & (problem.lower < problem.upper)
        self.held[columns[(self.rows & (problem.row_lower == problem.row_upper))[rows]]] = True
        self._rigid = np.unique(rows[self.held[columns] & self.rows[rows]])

        shared = self.rows[rows] & ~self.held[columns]
        pairs, number = np.unique([rows[shared], self.labels[columns[shared]]], axis=1, return_inverse=True)
        self._owner, self._x = pairs[0], x
        entries = values[shared], (number.ravel(), columns[shared])
        self._shares = Affine(sparse.csr_array(entries, (len(self._owner), count)), np.zeros(len(self._owner)))
        used, parts = (problem.matrix @ x)[self._owner], np.bincount(self._owner)[self._owner]
        self._limits = (
            self._shares.value(x) - (used - problem.row_lower[self._owner]).clip(0) / parts,
            self._shares.value(x) + (problem.row_upper[self._owner] - used).clip(0) / parts,
        )

    def split(self, problem: Problem) -> None:
        """Change a problem that begins with the same rows and columns, so that nothing joins its parts."""
        rows, held = np.flatnonzero(self.rows), np.flatnonzero(self.held)
        problem.row_lower[rows], problem.row_upper[rows] = -np.inf, np.inf
        problem.fix(held, self._x[held])
        problem.constrain(self._shares, *self._limits)

    def _is_reached(self, x: Array, noise: Array) -> Array:
        used, (low, high) = self._shares.value(x), self._limits
        return np.minimum(used - low, high - used) <= abs(self._shares.matrix) @ noise

    def binding(self, x: Array, noise: Array) -> tuple[Array, Array]:
        """The first and the last part of each row whose split restricts `x`. `noise` is that of each column."""
        rows = np.union1d(self._rigid, self._owner[self._is_reached(x, noise)])
        return self._span[0][rows], self._span[1][rows]

    def restricted(self, x: Array, noise: Array) -> Array:
        """A mask of the columns that the split keeps from moving at `x`."""
        return self.held | (abs(self._shares.matrix[self._is_reached(x, noise)]).sum(axis=0) > 0)


def batches(sizes: Array, least: int) -> Array:
    """For items in a row, the number of each one's batch. A batch ends once its sizes add up to `least`."""
    numbers, number, total = np.zeros(len(sizes), int), 0, 0
    for position, size in enumerate(sizes.tolist()):
        number, total = (number + 1, size) if total >= least else (number, total + size)
        numbers[position] = number
    return numbers


def chains(items: Sequence[Item], longest: int) -> list[Sequence[Item]]:
    """Runs of about one length. There are at least as many as each is long, so that there is work to share."""
    length = max(min(longest, math.isqrt(len(items))), 1)
    return [items[first : first + length] for first in range(0, len(items), length)]
