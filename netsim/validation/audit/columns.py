"""One device's columns of a schedule."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.devices.device import Device
from netsim.support.fields import Array
from netsim.validation.findings import Violation


def quantities(case: Case, device: Device) -> list[str]:
    """The endings of a device's columns in a complete schedule, before the physics adds its own."""
    return device.spec.column_endings(case.reserves)


class DeviceColumns(dict[str, Array]):
    """Quantity → series, and the violations found in them."""

    def __init__(self, case: Case, device: Device, schedule: pd.DataFrame, peak: float) -> None:
        names = {quantity: f"{device.name}.{quantity}" for quantity in quantities(case, device)}
        super().__init__({key: schedule[name].to_numpy(float) for key, name in names.items() if name in schedule})
        self.case, self.device, self.step_h = case, device, case.step_h
        other_end = f"{device.other_end}.{device.spec.carriers[0]}" if device.other_end else None
        self.other_end: Array | None = schedule[other_end].to_numpy(float) if other_end in schedule else None
        """For one end of a link, the power at the other."""
        self.violations: list[Violation] = []
        # Values, not limits, set the scale: a `max` of 1e9 must not excuse anything.
        own = _peak([self[carrier] for carrier in device.spec.carriers if carrier in self])
        self.tolerance = case.tolerances.power * max(own, peak / 10) + 1e-7

    def within(
        self,
        quantity: str,
        value: Array,
        low: Array | float,
        high: Array | float,
        where: Array | bool = True,
        carrier: str | None = None,
        tolerance: Array | float | None = None,
    ) -> None:
        network = carrier or self.device.spec.carriers[0]
        slack = self.tolerance if tolerance is None else tolerance
        self.violations += outside(network, self.device.name, quantity, value, low, high, slack, where)

    def equal(self, quantity: str, value: Array, expected: Array | float, carrier: str | None = None) -> None:
        self.within(quantity, value, expected, expected, carrier=carrier)


def outside(
    network: str,
    element: str,
    quantity: str,
    value: Array,
    low: Array | float,
    high: Array | float,
    tolerance: Array | float,
    where: Array | bool = True,
) -> list[Violation]:
    """A violation for each step in which `value` is not within its limits. NaN is within none."""
    wrong = where & ~((value >= low - tolerance) & (value <= high + tolerance))
    limit = np.where(value < low, low, high)
    return [
        Violation(network, element, int(step) + 1, quantity, float(value[step]), float(limit[step]))
        for step in np.flatnonzero(wrong)
    ]


def device_columns(case: Case, schedule: pd.DataFrame) -> Iterator[DeviceColumns]:
    powers = [f"{device.name}.{carrier}" for device in case.devices for carrier in device.nodes]
    peak = _peak(schedule[schedule.columns.intersection(powers)].to_numpy(float))
    return (DeviceColumns(case, device, schedule, peak) for device in case.devices)


def _peak(values: list[Array] | Array) -> float:
    return float(np.nan_to_num(np.abs(values), posinf=0).max(initial=0))
