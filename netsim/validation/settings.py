"""Settings that a schedule does not give, chosen by Ipopt so that its injections break the fewest limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from netsim.case.injections import Injections
from netsim.networks.states import States, after_neighbour, in_steps
from netsim.optimization import ipopt
from netsim.optimization.decomposition import batches, chains
from netsim.optimization.program import Program
from netsim.physics import EQUATIONS
from netsim.physics.base import Aim, Equations, hinted, solve_with_lazy_constraints
from netsim.physics.outages import OutageFlows
from netsim.support.fields import Array
from netsim.support.method import method
from netsim.support.processes import side_by_side
from netsim.validation.replay.network_check import Outages
from netsim.validation.valves import with_valve_states

Kind = TypeVar("Kind", bound=Equations)


def solve_softly(
    kind: type[Kind], injections: Injections, hint: States, warm: bool = False
) -> tuple[Kind, ipopt.Answer]:
    program = Program()
    equations = kind(program, injections, hint, Aim())
    return equations, solve_with_lazy_constraints(program, [equations], warm)


def best_setting(injections: Injections, hint: States) -> tuple[States, Array]:
    """Voltages, or gas pressures and compressor flows, and what the sources must add at each node.

    This is only a proposal: whether it holds is for the simulators to say.
    """
    hint, (count, nodes) = with_valve_states(injections, hint), injections.value.shape
    number = batches(np.full(count, nodes), method().nodes_a_batch(count * nodes))
    in_chains = chains(np.split(np.arange(count), np.flatnonzero(np.diff(number)) + 1), method().chain_length)
    jobs = [([(injections.during(it), in_steps(hint, it)) for it in chain],) for chain in in_chains]
    return _in_turn([it for chain in side_by_side(_settings_of_chain, jobs) for it in chain])


def _settings_of_chain(chain: Sequence[tuple[Injections, States]]) -> list[tuple[States, Array]]:
    found: list[tuple[States, Array]] = []
    for injections, hint in chain:
        found.append(_setting(injections, after_neighbour(hint, found[-1][0]) if found and hint else hint))
    return found


def _setting(injections: Injections, hint: States) -> tuple[States, Array]:
    equations, answer = solve_softly(EQUATIONS[injections.network.physics], injections, hint)
    if answer.converged or injections.case.steps == 1:
        return equations.states(answer.x), np.nan_to_num(
            equations.extra.value(answer.x)
        ) * equations.unit * answer.converged
    # One hopeless step must not spoil the settings of the others.
    halves = np.array_split(np.arange(injections.case.steps), 2)
    return _in_turn([_setting(injections.during(it), in_steps(hint, it)) for it in halves])


def _in_turn(parts: Sequence[tuple[States, Array]]) -> tuple[States, Array]:
    states = {name: pd.concat([it[name] for it, _ in parts], ignore_index=True) for name in parts[0][0]}
    return states, np.vstack([extra for _, extra in parts])


def plain_setting(injections: Injections, hint: States) -> tuple[States, Array]:
    """Each voltage three quarters of the way up its band. Other networks get `best_setting`."""
    network, nodes = injections.network, injections.network.nodes
    if network.node_state.table != "voltages":
        return best_setting(injections, hint)
    low, high = nodes["v_min_pu"].to_numpy(), nodes["v_max_pu"].to_numpy()
    voltages = np.broadcast_to(np.clip(np.minimum(0.25 * low + 0.75 * high, 1.05), low, high), injections.value.shape)
    angles = hinted(hint, network, "angles", nodes.index, 0.0)
    states = {"voltages": network.labelled(voltages, nodes.index), "angles": network.labelled(angles, nodes.index)}
    return states, np.zeros(voltages.shape)


def flows_after_outages(injections: Injections, live: Array, voltage: Array, reactive: Array) -> Iterator[Outages]:
    """A proposal too, with which the simulator need not search for the controllers that reach their limits."""
    for step in np.flatnonzero(live.any(axis=1)).tolist():
        flows = OutageFlows(injections, step, live[step])
        for after in flows.after(voltage[step], reactive[step] / injections.peak, flows.lines, in_part=False):
            steps = np.full(len(after.lines), step)
            yield Outages(steps, after.lines, after.voltage, after.more_losses * injections.peak)
