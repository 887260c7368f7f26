"""Sloping pipes in which two blends hold each other at rest."""

from __future__ import annotations

import numpy as np

from netsim.networks.gas import GasNetwork
from netsim.support.fields import Array


class Layering:
    """Where the lighter blend is at a pipe's upper end, whichever gas fills it drives the flow the other way. Such a
    pipe stands, partly filled with each. It is shut for pandapipes, for as long as some filling bears the pressures.

    Arrays are some steps × branches, or × nodes.
    """

    def __init__(self, network: GasNetwork, open_: Array) -> None:
        self._network, self._open = network, open_
        self._slopes = open_ & network.is_pipe & ~network.bridges & (network.lift != 0)
        self._refused = np.zeros((2, *open_.shape), bool)
        self.shut = np.zeros(open_.shape, bool)

    def revise(self, expected: Array, flows: Array, bar: Array, densities: Array, precision_bar: Array) -> Array:
        """Shut the pipes that have refused both directions, and open those that are pushed. Returns which changed.

        `densities` are those of the nodes' blends, over that of plain gas.
        """
        network, before = self._network, self.shut.copy()
        start, end = network.ends
        with np.errstate(divide="ignore", invalid="ignore"):
            borne = 2 * np.log(bar[:, start] / bar[:, end])
        weights = np.array([network.lift * it(densities, axis=1, keepdims=True) for it in (np.min, np.max)])
        leeway = 2 * precision_bar[start] / bar[:, start]
        pushed = (borne < weights.min(axis=0) - leeway) | (borne > weights.max(axis=0) + leeway)
        self._refused &= ~(self.shut & pushed)
        self.shut &= ~pushed
        layered = self._slopes & (network.lift * (densities[:, start] - densities[:, end]) > 0)
        self._refused |= layered & np.array([(expected >= 0) & (flows < 0), (expected < 0) & (flows > 0)])
        for step, pipe in np.argwhere(self._refused.all(axis=0) & ~self.shut):
            others = self._open[step] & ~self.shut[step]
            others[pipe] = False
            islands = network.island_numbers(others[None])[0]
            self.shut[step, pipe] = islands[start[pipe]] == islands[end[pipe]]
        return self.shut != before
