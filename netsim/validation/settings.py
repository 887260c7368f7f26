"""Settings that a schedule does not give, chosen by Ipopt so that its injections break the fewest limits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from netsim.case.injections import Injections
from netsim.networks.states import States, in_steps, with_steps
from netsim.optimization import ipopt
from netsim.optimization.program import Program
from netsim.physics import EQUATIONS
from netsim.physics.base import Aim, Equations, solve_with_limits
from netsim.physics.batches import Batches
from netsim.physics.outages import OutageFlows
from netsim.support.fields import Array
from netsim.validation.replay.network_check import Outages
from netsim.validation.valves import with_valve_states

Kind = TypeVar("Kind", bound=Equations)


def solve_softly(
    kind: type[Kind], injections: Injections, hint: States, warm: bool = False
) -> tuple[Kind, ipopt.Answer]:
    program = Program()
    equations = kind(program, injections, hint, Aim())
    return equations, solve_with_limits(program, [equations], warm)


def best_setting(injections: Injections, hint: States) -> tuple[States, Array]:
    """Voltages, or gas pressures and compressor flows, and what the sources must add at each node.

    This is only a proposal: whether it holds is for the simulators to say.
    """
    hint = with_valve_states(injections, hint)
    count, nodes = injections.value.shape
    states: States = {}
    extra = np.zeros((count, nodes))
    batches = Batches(np.arange(count), nodes)
    for batch in batches:
        waiting = [batch]
        while waiting:
            steps = waiting.pop()
            kind = EQUATIONS[injections.network.physics]
            equations, answer = solve_softly(kind, injections.during(steps), in_steps(hint, steps))
            batches.took(answer.iterations)
            if not answer.converged and len(steps) > 1:
                # One hopeless step must not spoil the settings of the others.
                waiting += np.array_split(steps, 2)
                continue
            states = with_steps(states, equations.states(answer.x), steps, count)
            extra[steps] = equations.extra.value(answer.x) * equations.unit if answer.converged else 0
    return states, extra


def flows_after_outages(injections: Injections, live: Array, voltage: Array, reactive: Array) -> Iterator[Outages]:
    """A proposal too, with which the simulator need not search for the controllers that reach their limits."""
    for step in np.flatnonzero(live.any(axis=1)).tolist():
        flows = OutageFlows(injections, step, live[step])
        for after in flows.after(voltage[step], reactive[step] / injections.peak, flows.lines, in_part=False):
            steps = np.full(len(after.lines), step)
            yield Outages(steps, after.lines, after.voltage, after.more_losses * injections.peak)
