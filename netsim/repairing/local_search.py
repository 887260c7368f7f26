"""What the repair's heuristics work with: they propose starts, and it keeps the groups that come out better."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netsim.repairing.nlp import Nlp
from netsim.repairing.point import OperatingPoint
from netsim.support.fields import Array


@dataclass(frozen=True)
class Route:
    """How to get from a start to an optimum."""

    smooth_first: bool = False
    """Whether a smoothed solve makes the networks' discrete choices. Else they stay as in the start."""
    elastic: bool = False
    """Whether balances may be missed at a penalty where the hard form fails, which shows what is in the way."""
    from_feasible: bool = False
    """Whether the start meets all constraints, so that Ipopt is not to give up early."""


@dataclass
class LocalSearch:
    nlp: Nlp
    point: OperatingPoint
    """The best so far."""
    solve: Callable[[Nlp, OperatingPoint, Array, Route], OperatingPoint]

    def try_start(self, start: OperatingPoint, steps: Array, route: Route | None = None) -> None:
        """In the groups that hold the steps of a mask."""
        if not (groups := self.nlp.groups_of(steps)).size:
            return
        other = self.solve(self.nlp, start, groups, route or Route())
        better = np.intersect1d(groups, np.flatnonzero(self.nlp.merit(other).beats(self.nlp.merit(self.point))))
        if better.size:
            places = self.nlp.places(better)
            self.point = self.point.with_part(*places, other.part(*places))

    def try_change(self, start: OperatingPoint, steps: Array) -> None:
        """The same for a change that may also just bring an infeasible step nearer."""
        self.try_start(start, steps, Route(smooth_first=True, elastic=bool(self.point.infeasible[steps].any())))


def flip_pairs(search: LocalSearch) -> None:
    """Where the open flow of an exclusive pair has stopped, the other might have been wanted."""
    nlp, point, shut = search.nlp, search.point, search.point.shut.copy()
    stopped = nlp.pairs[:, shut[nlp.pairs].any(axis=0) & ~point.x[nlp.pairs].any(axis=0)]
    shut[stopped] = ~shut[stopped]
    search.try_change(replace(point, shut=shut), np.isin(nlp.step_group, nlp.column_group[stopped]))
