"""A case's scenarios."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from netsim.case import limits
from netsim.case.model import Case, Scenario
from netsim.case.scenarios.reduction import reduce
from netsim.case.scenarios.sampling import sample
from netsim.case.scenarios.table import read_scenarios
from netsim.case.scenarios.values import series_name, uncertain, weights, with_values
from netsim.devices.device import Device
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array

_KEPT_BY_DEFAULT = 10


def make_scenarios(case: Case) -> list[Scenario]:
    uncertainty = case.uncertainty
    if uncertainty is None or (uncertainty.table is None and not uncertainty.errors):
        return [Scenario("1", 1.0, case)]
    try:
        names = None
        if uncertainty.table is not None:
            names, probabilities, values = read_scenarios(case, uncertainty.table)
        else:
            probabilities, values = np.full(uncertainty.samples, 1 / uncertainty.samples), sample(case, uncertainty)
        count = min(uncertainty.scenarios or (len(names) if names else _KEPT_BY_DEFAULT), len(probabilities))
        if (
            len(probabilities) > limits.SAMPLES
            or count * case.steps * len(case.devices) > limits.STEPS_SCENARIOS_DEVICES
        ):
            raise InputError(Fault("has more scenarios than the limits allow", ("uncertainty",)))
    except InputError as error:
        raise InputError(map(case.source.locate, error.faults)) from None
    kept, distance = np.arange(count), 0.0
    if count < len(probabilities):
        kept, probabilities, distance = reduce(_points(case, values), probabilities, count, uncertainty.reduction)
    case = replace(case, is_one_of_several=count > 1)
    return [
        Scenario(
            names[row] if names else str(number + 1),
            float(probabilities[number]),
            with_values(case, {device.name: own[row] for device, own in values.items()}),
            distance,
        )
        for number, row in enumerate(kept)
    ]


def _points(case: Case, values: Mapping[Device, Array]) -> Array:
    """Scenarios × energies, with the parts of a spread load added up, and in an order that is not the file's."""
    parts: dict[str, Array | float] = defaultdict(float)
    for device, own in values.items():
        name = series_name(device)
        parts[name] = parts[name] + own * weights(case, device)
    return np.hstack([parts[name] for name in sorted(parts)])


def mean_case(scenarios: Sequence[Scenario]) -> Case:
    """The case with the expected value of everything uncertain."""
    means = {}
    for versions in zip(*(scenario.case.devices for scenario in scenarios), strict=True):
        if versions[0] is not versions[-1]:
            values = [it.probability * uncertain(own).forecast for it, own in zip(scenarios, versions, strict=True)]
            means[versions[0].name] = np.sum(values, axis=0)
    return with_values(scenarios[0].case, means)
