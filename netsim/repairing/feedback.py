"""What a failed repair teaches the MILP: losses, margins, and units that must run for the voltage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netsim.case.model import Case
from netsim.devices.device import Device
from netsim.physics.base import Equations
from netsim.physics.gas import GasEquations
from netsim.physics.power import PowerEquations
from netsim.repairing.redispatch import NOISE, Redispatch
from netsim.support.fields import Array
from netsim.support.wording import steps_text

# Each round keeps this much further from the limits that were in the way, so that the MILP's answer changes.
_CAUTION = 0.01
# Reactive power is dear above this share of the dearest power.
_DEAR = 0.05


def troubled_steps(attempt: Redispatch) -> Array:
    """The steps in which a balance is missed, or more load is shed than the MILP did."""
    if not attempt.converged:
        return np.ones(attempt.case.steps, bool)
    now, before = (
        it.filter(regex=r"\.shed$").sum(axis=1).to_numpy() for it in (attempt.schedule(), attempt.dispatch.schedule)
    )
    peak = max((equations.unit for equations in attempt.equations.values()), default=1.0)
    # Where the MILP itself sheds, every unit that could help is on already, and losses only add to it.
    return attempt.missed() | ((now > 10 * NOISE * peak) & (now > 1.1 * before))


def learn(case: Case, attempt: Redispatch, troubled: Array, caution: int, notes: list[str]) -> Case:
    """`case`, which may hold earlier lessons, with those of this attempt."""
    networks, devices = dict(case.networks), case.devices
    notes.append("That took a new commitment, chosen with the losses and margins that the physics showed.")
    for carrier, equations in attempt.equations.items():
        margins = dict(networks[carrier].margins)
        for name, values in _margins(equations, attempt, troubled, caution * _CAUTION).items():
            margins[name] = values if name == "losses" else np.maximum(values, margins.get(name, 0))
        networks[carrier] = replace(networks[carrier], margins=margins)
        if isinstance(equations, PowerEquations):
            # Where a line is full, margins get the first try, as they leave the choice of units to the MILP.
            due = troubled & ((caution > 1) | ~margins["rating"].any(axis=1))
            devices = _with_voltage_support(devices, equations, attempt, due, notes)
    return replace(case, networks=networks, devices=devices)


def _margins(equations: Equations, attempt: Redispatch, troubled: Array, caution: float) -> dict[str, Array]:
    network, x, when = equations.network, attempt.x, troubled[:, None]
    states, nodes = equations.states(x), network.nodes
    if isinstance(equations, GasEquations):
        pressures, low, high = (
            states["pressures"].to_numpy(),
            nodes["p_min_bar"].to_numpy(),
            nodes["p_max_bar"].to_numpy(),
        )
        step = caution * (high - low) * when * (network.physics == "linepack")
        return {"p_min_bar": step * (pressures < low + 1e-3), "p_max_bar": step * (pressures > high - 1e-3)}
    full = when & (states["loading"].to_numpy() > 0.999)
    if isinstance(equations, PowerEquations):
        # The share of the rating that reactive power takes is not there for the DC model.
        active = abs(states["flows"].to_numpy()) * attempt.case.units.mw / network.branches["rating_mva"].to_numpy()
        losses = equations.line_losses(x) @ abs(network.incidence) / 2 * (1 + 10 * caution * when)
        return {"rating": np.where(full, np.minimum(1 - active + caution, 0.5), 0), "losses": losses}
    heads, water = states["heads"].to_numpy(), network.settings
    at_limit = when & (heads.max(axis=1, keepdims=True) > (water.pump_head_max_bar or np.inf) - 1e-3)
    return {"rating": full * 2 * caution, "head_bar": at_limit * np.ones(heads.shape) * 4 * caution * heads.max()}


def _with_voltage_support(
    devices: tuple[Device, ...], equations: PowerEquations, attempt: Redispatch, troubled: Array, notes: list[str]
) -> tuple[Device, ...]:
    """In each step in which reactive power is dear, the idle unit whose reactive range is worth most must run."""
    controllers, by_name = equations.injections.controllers, {device.name: device for device in devices}
    prices = attempt.prices[equations.reactive_rows] / (equations.unit * attempt.dearest)
    forced: dict[str, list[int]] = {}
    for step in np.flatnonzero(troubled).tolist():
        idle = [
            (prices[step, bus] * min(np.ptp(by_name[name].spec.reactive_range or 0), equations.unit), name)
            for name, bus, running in zip(controllers.names, controllers.bus, controllers.running[step], strict=True)
            if not running and prices[step, bus] > _DEAR and _can_start(by_name[name], step, attempt.case.step_h)
        ]
        if idle:
            forced.setdefault(max(idle)[1], []).append(step)
    for name, steps in forced.items():
        spec = by_name[name].spec
        rules = spec.commitment  # type: ignore[attr-defined]
        must_run = np.maximum(rules.must_run, np.isin(np.arange(len(troubled)), steps))
        by_name[name] = replace(by_name[name], spec=spec.but(commitment=rules.but(must_run=must_run)))
        notes.append(f"{name} must run in {steps_text(step + 1 for step in steps)} to hold the voltage.")
    return tuple(by_name.values())


def _can_start(device: Device, step: int, step_h: float) -> bool:
    rules = getattr(device.spec, "commitment", None)
    if rules is None or not device.spec.available[step]:
        return False
    return rules.initially_on or rules.initially_off_h + step * step_h >= rules.min_down_h - 1e-9
