"""States of valves and bypasses for a schedule that gives none, chosen by a MILP so that it misses the least."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netsim.case.injections import Injections
from netsim.devices.given import Given
from netsim.networks.states import States, overlaid
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.scheduling.networks import FLOWS
from netsim.scheduling.networks.blending import BlendingChoices
from netsim.scheduling.plan import solve
from netsim.support.progress import checkpoint, current

# Against gas that a source has room for, such as the compressors' fuel.
_MISSED = 100.0


def with_valve_states(injections: Injections, hint: States) -> States:
    """The hint, with `valve_states` and the flows that go with them if it lacks this network's."""
    network, carrier, whole = injections.network, injections.carrier, injections.case
    if not network.is_switched or (
        "valve_states" in hint and hint["valve_states"].columns.str.startswith(f"{carrier}.").any()
    ):
        return hint
    devices = tuple(
        replace(
            device,
            nodes={carrier: device.nodes[carrier]},
            spec=Given.model_construct(
                type="given",
                available=np.ones(whole.steps, bool),
                hydrogen_share=device.spec.hydrogen_share,
                powers={carrier: power},
            ),
        )
        for device, power in zip(injections.devices, injections.values.T, strict=True)
    )
    case = replace(
        whole,
        networks={carrier: network},
        devices=devices,
        emissions=whole.emissions.but(cap=None),
        solver=whole.solver.but(prove=None),
        constraints=(),
        reserve=None,
        reserve_down=None,
        uncertainty=None,
    )
    fixed = DeviceModel(case)
    problem, value = fixed.problem, injections.value
    # Within its tolerance a balance is met, or the rounding in a file would be chased through every choice.
    slack = injections.tolerance / 2 * abs(value) / np.maximum(abs(value).sum(axis=1, keepdims=True), 1e-300)
    rounded, made_up = problem.variables(value.shape, -slack, slack), problem.variables(value.shape, 0, injections.room)
    short, surplus = (problem.variables(value.shape, 0, (sign * value).clip(0)) for sign in (-1, 1))
    fixed.injections[carrier] = fixed.injections[carrier] + rounded + made_up + short - surplus
    problem.objective = (made_up + _MISSED * (short + surplus)).sum() / injections.peak
    found = solve([Model(fixed, flows=FLOWS | {"blending": BlendingChoices})], np.ones(1), current(), thorough=False)
    checkpoint()
    return overlaid(hint, found.dispatches[0].states) if found.dispatches else hint
