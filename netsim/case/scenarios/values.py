"""The uncertain values of a case's devices, such as a profile, a price or an initial level."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from netsim.case.model import Case
from netsim.case.scenarios.columns import named_columns
from netsim.devices.base import DeviceSpec
from netsim.devices.device import Device
from netsim.devices.records import Uncertain
from netsim.support.errors import Fault, InputError, suggest
from netsim.support.fields import Array


def uncertain_devices(case: Case, name: str) -> list[Device]:
    """The devices that a name means, which must all have such a value."""
    devices = case.named(name)
    if not devices or not all(device.spec.uncertain for device in devices):
        known = dict.fromkeys(device.group for device in case.devices if device.spec.uncertain)
        raise InputError(Fault(f"'{name}' is no demand, renewable, supply or storage{suggest(name, known)}"))
    return devices


def uncertain(device: Device) -> Uncertain:
    """Of one of the `uncertain_devices`."""
    value = device.spec.uncertain
    assert value
    return value


def series_name(device: Device) -> str:
    """The name under which a device's value varies. Copies and parts vary together, except in their levels."""
    return device.name if uncertain(device).kind == "level" else device.group


def with_values(case: Case, values: Mapping[str, Array]) -> Case:
    """By device name. Other keys of a device that name the same profile column, such as a `sell_price`, go along."""

    def varied(device: Device) -> DeviceSpec:
        if (value := values.get(device.name)) is None:
            return device.spec
        names, own = dict(named_columns(case, device)), uncertain(device)
        twins = [key for key, name in names.items() if name == names.get(own.key) and own.kind != "level"]
        twins = [key for key in twins if isinstance(dict(device.spec)[key], np.ndarray)]
        return device.spec.but(**dict.fromkeys(twins, value)).with_uncertain(value)

    return case.with_specs(varied)


def weights(case: Case, device: Device) -> Array:
    """What turns a change of the value into one of energy, so that unlike values can be compared.

    A price that changes by some fraction counts as that fraction of the case's mean load.
    """
    value = uncertain(device)
    if value.kind == "power":
        return np.abs(value.scale) * case.step_h
    return np.full(case.steps, weight_as_load(case, value.forecast)) if value.kind == "price" else np.ones(1)


def weight_as_load(case: Case, values: Array) -> float:
    mean_load = sum(abs(load).mean() for it in case.devices if (load := it.spec.load) is not None) or 1.0
    return float(mean_load * case.step_h / (abs(values).mean() or 1.0))
