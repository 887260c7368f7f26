"""One scenario's part in a round of the repair. Each function stands alone, so that scenarios can run side by side."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from netsim.networks.states import States
from netsim.repairing.candidate import Candidate, is_cheaper
from netsim.repairing.devices import FixedDevices, LinearSchedule
from netsim.repairing.heat import HeatTrials
from netsim.repairing.losses import lacks_only_losses, with_losses
from netsim.repairing.need import Need
from netsim.repairing.outage_needs import outage_needs
from netsim.repairing.point import NOISE, OperatingPoint
from netsim.repairing.pools import pools
from netsim.repairing.redispatch import Redispatch
from netsim.support.fields import Array
from netsim.support.progress import current
from netsim.validation.findings import Findings

# By `Network.physics`: the search among a network's own discrete choices.
_TRIALS = {"heat": HeatTrials}


@dataclass(frozen=True, eq=False)
class Attempt:
    """What the full physics made of a linear schedule."""

    linear: LinearSchedule
    point: OperatingPoint
    troubled: Array
    """The steps in which Ipopt failed, a balance is missed, a contingency is conceded, or much more load is shed."""
    extra_cost: Array
    """Of each step, beyond the linear schedule."""
    penalty: float
    peaks: dict[str, float]
    """Each network's throughput."""
    outage_needs: list[Need]
    solved: Array
    """The steps in which `point` is optimal, but for limits across steps."""
    pools: frozenset[str]
    """The carriers whose networks only had to balance."""
    candidate: Candidate | None = None
    """The best schedule, if it was checked."""
    faulty: frozenset[str] = frozenset()
    """The networks in which the check of `point` found fault."""


def obvious(linear: LinearSchedule, findings: Findings, rules: bool) -> Candidate | None:
    """The linear schedule, whose `findings` these are, with its losses added. None if that does not pass."""
    if not lacks_only_losses(findings):
        return None
    devices = FixedDevices(linear)
    if (own := Candidate.of(devices, devices.x, findings)).passes:
        return own
    return with_losses(devices, devices.x, findings, linear.states["_prices"], rules)


def look_ahead(
    linear: LinearSchedule, hint: States, steps: Array, suspect: Array, secure: bool, earlier: Attempt | None
) -> Attempt:
    """Some steps, each alone: quick, and enough to show where a unit is missing. `secure` is for the contingencies.

    The other steps stay as in the `earlier` look.
    """
    redispatch = Redispatch(linear, hint, apart=True, suspect=suspect, secure=secure, pools=pools(linear, apart=True))
    if earlier:
        redispatch.start = replace(redispatch.start, x=redispatch.devices.started_from(earlier.point.x, ~steps))
    outcome = _attempt(redispatch, point := redispatch.solve(redispatch.start, steps), steps)
    is_final = redispatch.devices.is_exact and (secure or not redispatch.case.has_contingencies)
    return replace(outcome, solved=steps & is_final & ~point.unsound)


def attempt(
    linear: LinearSchedule, hint: States, rules: bool, best: Candidate | None, ahead: Attempt | None
) -> Attempt:
    """The optimum for this commitment. `best` and `ahead` have the same one."""
    outcome = _optimum(Redispatch(linear, hint, pools=pools(linear)), rules, best, ahead)
    return _optimum(Redispatch(linear, hint), rules, best, None) if outcome.faulty & outcome.pools else outcome


def _optimum(redispatch: Redispatch, rules: bool, best: Candidate | None, ahead: Attempt | None) -> Attempt:
    linear, every = redispatch.linear, np.ones(redispatch.case.steps, bool)
    if best:
        redispatch.start = replace(redispatch.start, x=best.x)
    start, steps = redispatch.start, every
    if ahead and ahead.solved.any():
        redispatch.devices.hold_back()
        start, steps = ahead.point, ~ahead.solved
    elif ahead and redispatch.devices.group_count == 1 and not ahead.point.unsound.any():
        start, redispatch.blurs = replace(start, x=redispatch.devices.started_from(ahead.point.x, every)), False
    point = redispatch.with_pairs_turned(redispatch.optimum(start, steps))
    for network in redispatch.case.networks.values():
        if trials := _TRIALS.get(network.physics):
            point = trials(redispatch, network, point).run()  # type: ignore[arg-type]
    outcome, devices = _attempt(redispatch, point, every), redispatch.devices
    if best and not is_cheaper(devices.objective(point.x), best.objective, best.gross):
        return replace(outcome, candidate=best)
    if point.failed.all():
        return replace(outcome, candidate=best)
    current().say("full physics")
    candidate = _checked(redispatch, point, rules)
    outcome = replace(outcome, faulty=frozenset(it.network for it in candidate.findings.violations))
    if not candidate.passes:
        candidate = with_losses(devices, point.x, candidate.findings, linear.states["_prices"], rules) or candidate
    if not candidate.passes and (point.missed > NOISE).any():
        # What misses a balance is no schedule. In those steps the linear one may break less.
        reverted = _checked(redispatch, redispatch.with_unsound_as_at_start(point), rules)
        candidate = reverted if reverted.beats(candidate) else candidate
    return replace(outcome, candidate=candidate if candidate.beats(best) else best)


def _checked(redispatch: Redispatch, point: OperatingPoint, rules: bool) -> Candidate:
    return Candidate.checked(redispatch.devices, point.x, redispatch.schedule(point), point.states, rules)


def _attempt(redispatch: Redispatch, point: OperatingPoint, steps: Array) -> Attempt:
    devices, model = redispatch.devices, redispatch.devices.model
    troubled = point.unsound | (point.conceded > 0)
    for carrier, injections in redispatch.injections.items():
        shed = model.columns(
            [name for it in injections.devices if (name := f"{it.name}.shed") in model.names and carrier in it.nodes]
        )
        now, before = (shed.value(x).sum(axis=1) for x in (point.x, devices.x))
        # Where the MILP itself sheds, every unit that could help is on already, and losses only add to it.
        troubled = troubled | ((now > 1e-5 * injections.peak) & (now > 1.1 * before))
    extra_cost = devices.by_step(devices.cost * (point.x - devices.x))
    peaks = {carrier: injections.peak for carrier, injections in redispatch.injections.items()}
    needs = [need for injections in redispatch.injections.values() for need in outage_needs(injections, point, steps)]
    troubled[[need.step for need in needs]] = True
    return Attempt(
        redispatch.linear,
        point,
        troubled,
        extra_cost,
        redispatch.charges.penalty,
        peaks,
        needs,
        steps,
        redispatch.pools,
    )
