"""Feasibility cuts for contingencies that were conceded: which units must run so that the voltages survive them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.case.injections import scatter
from netsim.optimization.algebra import Affine
from netsim.physics.base import hinted
from netsim.physics.outages import OutageFlows
from netsim.repairing.attempt import Attempt
from netsim.repairing.cuts import Cuts, buses_of, reactive_ranges, reactive_units
from netsim.support.fields import Array

# The estimate is of first order, so units that seem to do this share of the job together are worth a try.
_WORTH_A_TRY, _LEAST_SHARE = 0.7, 0.02
# A contingency is worth this many times the cost of the whole schedule.
_MUST = 10


def outage_cuts(attempt: Attempt) -> Iterator[Cuts]:
    """θ ≥ price·(1 − Σ share·(on − on*)), with the share of an outage's worst voltage violation that a unit removes."""
    point, price = attempt.point, _MUST * (float(attempt.merit.scale) or 1.0)
    for carrier, injections in attempt.nlp.injections.items():
        own, network, (units, on) = point.networks[carrier], injections.network, reactive_units(attempt, injections)
        if not (units and own.conceded.any()):
            continue
        buses, ranges = buses_of(units, injections), reactive_ranges(units, injections)
        size, angle = (hinted(point.states, network, it, network.nodes.index, np.nan) for it in ("voltages", "angles"))
        reactive = own.reactive @ scatter(injections.controllers.bus, size.shape[1]) / injections.peak
        most = np.array([it.spec.most_fed(carrier) for it in units]).T.clip(None, injections.peak)
        for step in np.flatnonzero(~point.failed & own.conceded.any(axis=1)).tolist():
            flows, was_on = OutageFlows(injections, step, size[step] > 0), point.x[on[step]] > 0.5
            voltage = np.nan_to_num(size[step] * np.exp(1j * np.radians(angle[step])), nan=1.0)
            for helps in _helps(flows, voltage, reactive[step], flows.lines[own.conceded[step, flows.lines]]):
                at_units = helps[buses] / injections.peak
                shares = np.max(at_units.imag[:, None] * ranges, axis=1) + at_units.real.clip(0) * most[step]
                if (total := shares[~was_on].sum()) > _WORTH_A_TRY:
                    # A tangent overrates a large unit, so none that is off counts for more than all.
                    shares = (shares / min(total, 1)).clip(-1, np.where(was_on, 10, 1))
                    shares *= abs(shares) > _LEAST_SHARE
                    unmet = 1 - (shares * (Affine.of(on[step]) - was_on * 1.0)).sum().reshape(1)
                    yield Cuts(price * unmet, None, on[step, ~was_on & (shares > 0)])


def _helps(flows: OutageFlows, voltage: Array, reactive: Array, lines: Array) -> Iterator[Array]:
    """For the worst voltage after each outage: the share of its violation that a unit of P + jQ at each bus removes."""
    first = len(flows.ends.line)
    for after in flows.after(voltage, reactive, lines):
        beyond = flows.beyond(flows.quantities(after))[:, :, first:]
        worst = beyond.max(axis=0).argmax(axis=1)
        below, above = beyond[:, np.arange(len(worst)), worst]
        if (broken := np.maximum(below, above) > 0).any():
            slopes = flows.slopes(voltage, after[broken], first + worst[broken])[1]
            yield from slopes / np.where(below > 0, below, -above)[broken, None]
