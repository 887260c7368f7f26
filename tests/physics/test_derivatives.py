"""The derivatives that Ipopt gets, against finite differences."""

import numpy as np
import pytest
import random_systems
from scipy import sparse
from systems import case

from netsim.case.scenarios import make_scenarios
from netsim.optimization.scaled import Scaled
from netsim.physics.base import Aim
from netsim.repairing.attempt import first_point
from netsim.repairing.devices import FixedDevices, LinearSchedule
from netsim.repairing.nlp import Nlp
from netsim.scheduling.plan import plan
from netsim.support.progress import Progress


@pytest.mark.parametrize("smoothed", [False, True])
def test_derivatives_match_finite_differences(smoothed):
    system, rng = case(**random_systems.meshed(1, steps=1)), np.random.default_rng(0)
    linear = LinearSchedule.of(plan(make_scenarios(system), Progress()).dispatches[0])
    devices, steps = FixedDevices(linear), np.zeros(1, int)
    whole, start = Nlp.of(devices, devices.coupling(steps, devices.x), steps), first_point(devices)
    for carrier, it in start.networks.items():
        start = start.with_network(carrier, tolls=rng.uniform(0, 50, it.tolls.shape), limit_use=1 + it.limit_use)
    nlp = Scaled(whole.program(start, Aim(1e3, smoothed))[0])
    point, weights = nlp.start + rng.normal(0, 0.01, len(nlp.start)), rng.normal(size=len(nlp.rows))

    def differences(function):
        return np.array([function(point + step) - function(point - step) for step in 1e-6 * np.eye(len(point))]) / 2e-6

    def jacobian(z):
        return sparse.coo_array((nlp.jacobian(z), nlp.jacobianstructure()), shape=(len(weights), len(z))).toarray()

    bends = differences(lambda z: weights @ jacobian(z) + 0.7 * nlp.gradient(z))
    hessian = sparse.coo_array((nlp.hessian(point, weights, 0.7), nlp.hessianstructure()), shape=bends.shape).toarray()
    np.testing.assert_allclose(jacobian(point), differences(nlp.constraints).T, atol=1e-6)
    np.testing.assert_allclose(nlp.gradient(point), differences(nlp.objective), atol=1e-4, rtol=1e-5)
    np.testing.assert_allclose(hessian, np.tril(bends), atol=1e-5, rtol=1e-5)
