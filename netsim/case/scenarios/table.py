"""The user's own scenarios: columns scenario, probability and step, then one for each uncertain value."""

from __future__ import annotations

import numpy as np

from netsim.case.model import Case
from netsim.case.reading.tables import Table, fold, rows_by_step
from netsim.case.scenarios.values import uncertain, uncertain_devices
from netsim.devices.device import Device
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array


def read_scenarios(case: Case, table: Table) -> tuple[list[str], Array, dict[Device, Array]]:
    """Names, probabilities, and scenarios × values for each device. Without probabilities all are equally likely."""
    if table.find("scenario") is None:
        raise InputError(Fault("the column scenario is missing", file=table.file))
    groups = rows_by_step(table, case.steps)
    rows, probabilities = np.array(list(groups.values())), np.full(len(groups), 1 / len(groups))
    if header := table.find("probability"):
        probabilities = _one_each(table, header, rows)[:, 0]
        if (probabilities <= 0).any() or abs(probabilities.sum() - 1) > 5e-3:
            message = f"the probabilities must be above 0 and add up to 1, but add up to {probabilities.sum():g}"
            raise InputError(Fault(message, file=table.file))
    values = {}
    for header in table.value_headers(("scenario", "probability", "step"), lambda it: bool(_meant(case, it))):
        for device in _devices(case, table, header):
            value = uncertain(device)
            values[device] = own = (
                _one_each(table, header, rows) if value.kind == "level" else table.numbers(header, complete=True)[rows]
            )
            low, high = value.low, value.high
            for scenario, step in np.argwhere((own < low) | (own > high) | np.isinf(own)):
                message = f"{header}: {own[scenario, step]:g} is not between {low:g} and {high:g}"
                raise InputError(Fault(message, file=table.file, line=table.cells.index[rows[scenario, step]]))
    if not values:
        raise InputError(Fault("has no column for a device", file=table.file))
    return list(groups), probabilities / probabilities.sum(), values


def _meant(case: Case, header: str) -> list[str]:
    """A column is named after a device, or after the profile column that devices take their value from."""
    by_name, by_profile = [], []
    for device in case.devices:
        fields = case.source.keys
        for key in device.keys:
            fields = fields.get(key, {})
        if fold(header) in map(fold, (device.name, device.group)):
            by_name.append(device.name)
        elif (value := device.spec.uncertain) and fold(header) == fold(str(fields.get(value.key))):
            by_profile.append(device.name)
    return by_name or by_profile or ([header] if case.named(header) else [])


def _devices(case: Case, table: Table, header: str) -> list[Device]:
    try:
        return [device for name in _meant(case, header) or [header] for device in uncertain_devices(case, name)]
    except InputError as error:
        raise InputError(Fault(f"the column {error}", file=table.file)) from None


def _one_each(table: Table, header: str, rows: Array) -> Array:
    """A value that is given once for each scenario, or the same in all its rows."""
    values = table.numbers(header)[rows]
    for scenario in np.flatnonzero(~(np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1))):
        line = table.cells.index[rows[scenario, 0]]
        raise InputError(Fault(f"{header}: give one value for each scenario", file=table.file, line=line))
    return np.fmax.reduce(values, axis=1)[:, None]
