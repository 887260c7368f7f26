"""The one uncertain value of each device type: a profile, a supply's price, or a store's initial level."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netsim.case.model import Case
from netsim.devices import Demand, Renewable, Storage, Supply
from netsim.devices.device import Device
from netsim.support.errors import Fault, InputError, suggest
from netsim.support.fields import Array

_FIELDS = {Demand: "profile", Renewable: "profile", Supply: "price", Storage: "energy"}


def uncertain_devices(case: Case, name: str) -> list[Device]:
    """The devices that a name means, which must all have such a value."""
    devices = case.named(name)
    if not devices or any(type(device.spec) not in _FIELDS for device in devices):
        known = dict.fromkeys(device.group for device in case.devices if type(device.spec) in _FIELDS)
        raise InputError(Fault(f"'{name}' is no demand, renewable, supply or storage{suggest(name, known)}"))
    return devices


def value_of(device: Device) -> Array:
    spec = device.spec
    return np.array([spec.energy.start]) if isinstance(spec, Storage) else getattr(spec, _FIELDS[type(spec)])


def with_values(case: Case, values: Mapping[str, Array]) -> Case:
    """By device name. A store without a `final` level ends where it began, in every scenario."""

    def changed(device: Device) -> Device:
        spec, value = device.spec, values[device.name]
        if isinstance(spec, Storage):
            return replace(device, spec=spec.but(energy=spec.energy.but(initial=float(value[0]))))
        if isinstance(spec, Renewable):
            spec = spec.but(min=np.minimum(spec.min, value * spec.scale))
        return replace(device, spec=spec.but(**{_FIELDS[type(spec)]: value}))

    return replace(case, devices=tuple(changed(it) if it.name in values else it for it in case.devices))


def physical_range(device: Device) -> tuple[float, float]:
    spec = device.spec
    if isinstance(spec, Storage):
        steps = [0] if spec.energy.final is not None else [0, -1]
        return float(spec.energy.min[steps].max()), float(spec.energy.max[steps].min())
    return (0 if isinstance(spec, Renewable) else -np.inf), np.inf


def weights(case: Case, device: Device) -> Array:
    """What turns a change of the value into one of energy, so that unlike values can be compared.

    A price that changes by some fraction counts as that fraction of the case's mean load.
    """
    spec = device.spec
    if isinstance(spec, Demand | Renewable):
        return abs(spec.scale) * case.step_h
    if isinstance(spec, Supply):
        load = sum(abs(it.spec.load).mean() for it in case.devices if isinstance(it.spec, Demand)) or 1.0
        return np.full(case.steps, load * case.step_h / (abs(spec.price).mean() or 1.0))
    return np.ones(1)
