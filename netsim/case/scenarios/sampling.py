"""Monte Carlo errors."""

from __future__ import annotations

import hashlib

import numpy as np

from netsim.case import limits
from netsim.case.model import Case
from netsim.case.scenarios.values import series_name, uncertain, uncertain_devices
from netsim.case.schema import Uncertainty
from netsim.devices.device import Device
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array


def sample(case: Case, uncertainty: Uncertainty) -> dict[Device, Array]:
    """Samples × values for each device: forecast·max(1 + σ·e, 0), so no sign changes and zero stays zero.

    e is standard normal, with e(t) = ρ·e(t−1) + √(1 − ρ²)·noise and ρ = correlation^(hours a step).
    Copies and parts of a device share their errors, except that each store has its own.
    """
    deviations: dict[Device, float] = {}
    for name, deviation in uncertainty.errors.items():
        try:
            deviations |= dict.fromkeys(uncertain_devices(case, name), deviation)
        except InputError as error:
            raise InputError(Fault(str(error), ("uncertainty", "errors", name))) from None
    count = sum(len(uncertain(device).forecast) for device in deviations)
    if uncertainty.samples * count > limits.STEPS_SCENARIOS_DEVICES:
        message = f"samples × uncertain values is above the limit of {limits.STEPS_SCENARIOS_DEVICES:,}"
        raise InputError(Fault(message, ("uncertainty", "samples")))
    samples, memory = {}, uncertainty.correlation**case.step_h
    for device, deviation in deviations.items():
        # Seeding by name keeps a device's errors the same whatever other devices exist, and in whatever order.
        stream, value = series_name(device), uncertain(device)
        generator = np.random.default_rng([uncertainty.seed, *hashlib.sha256(stream.encode()).digest()[:8]])
        errors = generator.standard_normal((uncertainty.samples, len(forecast := value.forecast)))
        for step in range(1, len(forecast)):
            errors[:, step] = memory * errors[:, step - 1] + np.sqrt(1 - memory**2) * errors[:, step]
        samples[device] = np.clip(forecast * np.maximum(1 + deviation * errors, 0), value.low, value.high)
    return samples
