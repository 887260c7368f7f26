"""A long horizon in few steps: as longer ones, or as a sample of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netsim.case.constraints import STARTS, Constraint
from netsim.case.model import Case
from netsim.case.outlook import Outlook
from netsim.support.fields import Array
from netsim.workflows.windows import during, with_own_series


def coarse(case: Case, steps: int) -> Case:
    """The horizon in fewer steps, with the means of all series. A network that stores energy becomes one node."""
    length, edges = case.steps / steps, np.linspace(0, case.steps, steps + 1)

    def mean(values: Array) -> Array:
        def of(finite: Array) -> Array:
            return np.diff(np.interp(edges, np.arange(case.steps + 1), np.append(0, np.cumsum(finite)))) / length

        if (values == values[0]).all():
            return values[:steps]
        endless = np.isinf(values)
        means = np.where(of(endless) > 1e-9, values[endless.argmax()], of(np.where(endless, 0, values)))
        return means.clip(values.min(), values.max())

    def counted(it: Constraint) -> Constraint:
        """A status or a level counts once for each of the short steps."""
        scales = [1 if term.is_power or term.quantity == STARTS or not it.over_horizon else length for term in it.terms]
        terms = (replace(term, factor=term.factor * scale) for term, scale in zip(it.terms, scales, strict=True))
        return replace(it, terms=tuple(terms))

    long = _without_storing_networks(case)
    long = with_own_series(long, mean).with_specs(lambda it: it.spec.averaged(mean))
    middles = (edges[:-1] + length / 2).astype(int)
    if case.robust and long.uncertainty and (robust := long.robust):
        sums = np.interp(edges, np.arange(len(case.outlook.rises) + 1), np.append(0, np.cumsum(case.outlook.rises)))
        long = replace(
            long,
            uncertainty=long.uncertainty.but(robust=robust.but(budget=robust.budget / length)),
            outlook=replace(case.outlook, rises=np.trim_zeros(np.diff(sums))),
        )
    return replace(
        long,
        time=case.time.but(steps=steps, step_minutes=case.time.step_minutes * length, start=None),
        networks={carrier: network.during(middles) for carrier, network in long.networks.items()},
        constraints=tuple(map(counted, long.constraints)),
    )


def miniature(case: Case, steps: int, turns_h: Mapping[str, float]) -> Case:
    """Whole days from all over the horizon, end to end. What spans the horizon shrinks with their share of it.

    `turns_h` is how long each stock takes from its lowest to its highest. Only slow ones shrink.
    """
    day = min(max(round(24 / case.step_h), 1), steps)
    count, days = steps // day, case.steps // day
    chosen = ((np.arange(count) + 0.5) * days / count).astype(int)
    small = during(_without_storing_networks(case), (day * chosen[:, None] + np.arange(day)).ravel())
    share = small.steps / case.steps
    small = small.with_specs(lambda it: it.spec.shrunk(share, float(np.clip(24 / turns_h.get(it.name, 24), share, 1))))
    totals = (
        replace(it, min=it.min * share, max=it.max * share, before=it.before * share) if it.over_horizon else it
        for it in small.constraints
    )
    if small.uncertainty and (robust := small.robust):
        small = replace(small, uncertainty=small.uncertainty.but(robust=robust.but(budget=robust.budget * share)))
    cap = case.emissions.cap and case.emissions.cap * share
    return replace(small, constraints=tuple(totals), emissions=small.emissions.but(cap=cap), outlook=Outlook())


def _without_storing_networks(case: Case) -> Case:
    return case.without_networks([carrier for carrier, network in case.networks.items() if network.stores_energy])
