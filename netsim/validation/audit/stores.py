"""What a store's powers do to its level."""

from __future__ import annotations

import numpy as np

from netsim.devices import Storage
from netsim.devices.base import ELECTRICITY, RESERVE
from netsim.support.fields import Array
from netsim.validation.audit.columns import DeviceColumns


def charge_and_discharge(columns: DeviceColumns, spec: Storage) -> tuple[Array, Array]:
    drawn, delivered = -columns[spec.charge_carrier], columns[spec.discharge_carrier]
    return (drawn.clip(0), delivered.clip(0)) if len(spec.carriers) == 1 else (drawn, delivered)


def decay(spec: Storage, step_h: float) -> tuple[float, float]:
    """The share of the level that outlasts a step, and the energy left at its end by a unit of steady inflow."""
    rate = -np.log1p(-spec.loss_per_h)
    return float(np.exp(-rate * step_h)), float(-np.expm1(-rate * step_h) / rate) if rate else step_h


def levels_before(level: Array, spec: Storage) -> Array:
    return np.append(level[-1] if spec.energy.cyclic else spec.energy.start, level[:-1])


def spare_capacity(columns: DeviceColumns, spec: Storage, kind: str) -> Array:
    """By how much the store could raise its electric power for the whole step, or else lower it."""
    level, hours = columns["level"], decay(spec, columns.step_h)[1]
    charge, discharge = charge_and_discharge(columns, spec)
    # Each port: its carrier, the energy that a unit of power moves, and the power that it can drop and add.
    ports = [
        (spec.charge_carrier, hours * spec.charge.efficiency, charge, spec.charge.max - charge),
        (spec.discharge_carrier, hours / spec.discharge.efficiency, discharge, spec.discharge.max - discharge),
    ]
    easing, driving = ports if kind == RESERVE else ports[::-1]
    energy = (level - spec.energy.min if kind == RESERVE else spec.energy.max - level).clip(0)
    spare = np.zeros(len(level))
    for carrier, rate, power in (easing[:3], (*driving[:2], driving[3])):
        if carrier == ELECTRICITY:
            change = np.minimum(power, energy / rate).clip(0)
            spare, energy = spare + change, energy - change * rate
    return spare * spec.available


def gains(columns: DeviceColumns, spec: Storage) -> Array:
    """The energy that each step adds to the level."""
    charge, discharge = charge_and_discharge(columns, spec)
    return decay(spec, columns.step_h)[1] * (charge * spec.charge.efficiency - discharge / spec.discharge.efficiency)
