"""Which units must run so that the voltages survive the contingencies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from netsim.case.injections import Injections, scatter
from netsim.physics.base import hinted
from netsim.physics.outages import OutageFlows
from netsim.repairing.need import Need
from netsim.repairing.point import OperatingPoint
from netsim.support.fields import Array

# Where no setpoint was chosen with the outages in mind, a lesser violation may yet be mended by them.
_BEYOND_SETPOINTS_PU = 0.025
# The estimate is of first order, so units that seem to do this share of the job together are worth a try.
_WORTH_A_TRY = 0.7


def outage_needs(injections: Injections, point: OperatingPoint, steps: Array) -> Iterator[Need]:
    """For the contingencies that `point` has conceded or, if it was found without them, for all; in some steps."""
    network, controllers, states = injections.network, injections.controllers, point.states
    units = {it.name: it for it in injections.devices if it.spec.commitment_rules and it.spec.reactive_range}
    if not network.has_contingencies or not units:
        return
    own = [controllers.names.index(name) for name in units]
    ranges = np.array([it.spec.reactive_range for it in units.values()], float).clip(-injections.peak, injections.peak)
    size, angle = (hinted(states, network, name, network.nodes.index, np.nan) for name in ("voltages", "angles"))
    reactive = hinted(states, network, "_reactive", controllers.names, 0.0) @ scatter(controllers.bus, size.shape[1])
    conceded = hinted(states, network, "_conceded", network.branches.index, np.nan)
    for step in np.flatnonzero(steps & ~point.failed & (conceded != 0).any(axis=1) & (size > 0).any(axis=1)).tolist():
        flows, on = OutageFlows(injections, step, size[step] > 0), controllers.running[step, own]
        voltage = np.nan_to_num(size[step] * np.exp(1j * np.radians(angle[step])), nan=1.0)
        lines, margin = (
            flows.lines[conceded[step, flows.lines] != 0],
            np.isnan(conceded[step, 0]) * _BEYOND_SETPOINTS_PU,
        )
        for helps in _helps(flows, voltage, reactive[step] / injections.peak, lines, margin):
            at_units = helps[controllers.bus[own]] / injections.peak
            most = np.minimum(controllers.capacity[step, own], injections.peak)
            shares = np.max(at_units.imag[:, None] * ranges, axis=1) + at_units.real.clip(0) * most
            # A unit that runs can still do what it does not do yet.
            running = injections.values[step, [injections.devices.index(it) for it in units.values()]]
            left = 1 - (at_units.real.clip(0) * (most - running))[on].sum() * bool(margin)
            if left > 0 and shares[~on].sum() > _WORTH_A_TRY * left:
                yield from Need.of(step, list(units), shares / min(left, shares[~on].sum()), on, np.inf, True)


def _helps(flows: OutageFlows, voltage: Array, reactive: Array, lines: Array, margin: float) -> Iterator[Array]:
    """For the worst voltage after each outage: the share of its violation that a unit of P + jQ at each bus removes."""
    first = len(flows.ends.line)
    for after in flows.after(voltage, reactive, lines):
        beyond = flows.beyond(flows.quantities(after))[:, :, first:] - margin
        worst = beyond.max(axis=0).argmax(axis=1)
        below, above = beyond[:, np.arange(len(worst)), worst]
        if (broken := np.maximum(below, above) > 0).any():
            slopes = flows.slopes(voltage, after[broken], first + worst[broken])[1]
            yield from slopes / np.where(below > 0, below, -above)[broken, None]
