"""Which of the user's own constraints bind, and on which devices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from netsim.case.constraints import CONSTRAINTS, STARTS, Constraint
from netsim.case.model import Case
from netsim.explain.words import describe_limit


class BindingConstraints:
    def __init__(self, case: Case, limits: pd.DataFrame) -> None:
        by_name = {it.name: it for it in case.constraints}
        self._by_step: dict[int | None, list[tuple[Constraint, Any]]] = defaultdict(list)
        for row in limits[limits["network"].eq(CONSTRAINTS)].sort_values("rent", ascending=False).itertuples():
            constraint = by_name[row.element]
            self._by_step[None if constraint.over_horizon else row.step - 1].append((constraint, row))

    def _binding(self, step: int) -> list[tuple[Constraint, Any]]:
        return self._by_step[step] + self._by_step[None]

    def on(self, devices: Collection[str], step: int) -> Iterator[str]:
        """In words, those that have a term of one of these devices."""
        for constraint, row in self._binding(step):
            if any(term.device in devices for term in constraint.terms):
                yield describe_limit(row)

    def resisting(self, device: str, carrier: str, step: int, rise: bool) -> str:
        """The name of one that keeps what a device feeds from rising, or else from falling, or ''."""
        signs = {carrier: 1, "curtailed": -1}
        for constraint, row in self._binding(step):
            own = [term for term in constraint.terms if term.device == device and not term.is_discrete]
            # A term in another of its columns, such as its fuel, may work either way.
            slope = sum(signs.get(term.quantity, np.nan) * term.factor[step] for term in own if term.factor[step])
            if row.shared_price > 0 and not slope * (1 if row.quantity.endswith("max") == rise else -1) <= 0:
                return constraint.name
        return ""

    def keeping_on(self, device: str, step: int) -> str:
        """The name of one that a stop of this unit, and the start after it, would press on, or ''."""
        for constraint, row in self._binding(step):
            for term in (term for term in constraint.terms if term.device == device and term.is_discrete):
                change = term.factor[step] * (1 if term.quantity == STARTS else -1)
                if change * (1 if row.quantity.endswith("max") else -1) > 0:
                    return constraint.name
        return ""
