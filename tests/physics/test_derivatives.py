"""The derivatives that Ipopt gets, against finite differences."""

import numpy as np
import pytest
import random_systems
from scipy import sparse
from systems import case

from netsim.case.scenarios import make_scenarios
from netsim.optimization.scaled import Scaled
from netsim.physics.base import Aim
from netsim.repairing.devices import LinearSchedule
from netsim.repairing.redispatch import Redispatch
from netsim.scheduling.plan import plan
from netsim.support.progress import Progress


@pytest.mark.parametrize("rough", [False, True])
def test_derivatives_match_finite_differences(rough):
    system, rng = case(**random_systems.meshed(1, steps=1)), np.random.default_rng(0)
    linear = LinearSchedule.of(plan(make_scenarios(system), Progress()).dispatches[0])
    redispatch = Redispatch(linear, {"loading": 1 + linear.states["loading"]})
    redispatch.tolls = {carrier: rng.uniform(0, 50, toll.shape) for carrier, toll in redispatch.tolls.items()}
    nlp = Scaled(redispatch.problem(redispatch.start, np.array([0]), Aim(1e3, rough)).program)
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
