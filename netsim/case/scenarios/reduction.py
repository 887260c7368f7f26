"""Scenario reduction after Heitsch and Römisch (2003)."""

from __future__ import annotations

import numpy as np

from netsim.support.fields import Array

_BLOCK = 256


def reduce(points: Array, probabilities: Array, count: int, method: str) -> tuple[Array, Array, float]:
    """The rows kept, their probabilities, and the distance Σ p·‖point − nearest kept‖.

    Each dropped scenario passes its probability to the nearest one kept.
    """
    distances = _distances(points)
    kept = np.sort((_forward if method == "forward" else _backward)(distances, probabilities, count))
    nearest = distances[:, kept].argmin(axis=1)
    nearest[kept] = np.arange(count)
    distance = probabilities @ np.linalg.norm(points - points[kept[nearest]], axis=1)
    return kept, np.bincount(nearest, probabilities, count), float(distance)


def _distances(points: Array) -> Array:
    """In single precision and in blocks, so that 10,000 samples take 400 MB."""
    points = points - points.mean(axis=0)
    squares, distances = (points**2).sum(axis=1), np.empty((len(points), len(points)), np.float32)
    for first in range(0, len(points), _BLOCK):
        rows = slice(first, first + _BLOCK)
        distances[rows] = np.sqrt((squares[rows, None] + squares - 2 * points[rows] @ points.T).clip(0))
    np.fill_diagonal(distances, 0)
    return distances


def _forward(distances: Array, probabilities: Array, count: int) -> Array:
    """Add, one at a time, the scenario that lowers the distance most."""
    kept: list[int] = []
    to_kept = np.full(len(distances), np.inf)
    for _ in range(count):
        blocks = (distances[first : first + _BLOCK] for first in range(0, len(distances), _BLOCK))
        totals = np.concatenate([np.minimum(block, to_kept) @ probabilities for block in blocks])
        totals[kept] = np.inf
        kept.append(int(totals.argmin()))
        to_kept = np.minimum(to_kept, distances[kept[-1]])
    return np.array(kept)


def _backward(distances: Array, probabilities: Array, count: int) -> Array:
    """Drop, one at a time, the scenario whose loss raises the distance least: all that are nearest to it move on."""
    everyone = np.arange(len(distances))
    alive, nearest, stale = np.ones(len(everyone), bool), np.zeros((len(everyone), 2), int), everyone
    for _ in range(len(everyone) - count):
        kept = np.flatnonzero(alive)
        for first in range(0, len(stale), _BLOCK):
            rows = stale[first : first + _BLOCK]
            nearest[rows] = kept[np.argpartition(distances[np.ix_(rows, kept)], 1, axis=1)[:, :2]]
        detour = distances[everyone, nearest[:, 1]] - distances[everyone, nearest[:, 0]]
        dropped = kept[np.bincount(nearest[:, 0], probabilities * detour, len(everyone))[kept].argmin()]
        alive[dropped], stale = False, np.flatnonzero((nearest == dropped).any(axis=1))
    return np.flatnonzero(alive)
