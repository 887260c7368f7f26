"""The repair's heuristics and its decomposition. Each is seen to run, and is tried against the repair without it."""

import numpy as np
import pytest
import random_systems
from planted import Planted
from pytest import approx
from systems import case, demand, generator, logged, power_network, supply

from netsim.optimization import ipopt
from netsim.optimization.program import COST, Program
from netsim.support.method import Heuristic, using

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")


@pytest.mark.parametrize("seed", range(2))
def test_a_schedule_holds_before_the_steps_are_joined_and_is_no_dearer_after(seed):
    system = case(**random_systems.meshed(seed))
    (joined, log), (apart, _) = logged(system), logged(system, joint_nodes=0)
    assert log.index("check: holds") < log.index("tied steps together")
    assert (joined.verdict, apart.verdict) == ("holds", "holds")
    assert joined.cost - 1e-3 <= apart.cost <= 1.002 * joined.cost
    assert len(apart.tables["final_prices"]) == 3


def test_a_ramp_is_kept_though_the_steps_are_solved_alone():
    """The linear schedule uses the whole ramp, so the dear supply must pay the further losses of the second step."""
    devices = {"plant": generator(200, 10, at=1, ramp_up=50), "peak": supply(90, at=2), "town": demand([20, 70], at=2)}
    result, log = logged(case(devices, 2, networks={"electricity": power_network([(1, 2)])}))
    assert "2 steps in 1 NLPs" in log and result.verdict == "holds"
    assert np.diff(result.schedule["plant.electricity"])[0] == approx(50, abs=1e-4)
    assert result.schedule["peak.electricity"][1] == approx(0.01 * (70**2 - 20**2) / 100 / 1.1**2, rel=0.02)


def test_a_shared_commitment_is_first_tried_in_two_scenarios():
    unit = generator(30, 50, min=1, at=2, reactive={"min": -50, "max": 50}, commitment={"initially_off_h": 5})
    devices = {"grid": supply(10, at=1), "local": unit, "load": demand([10, 80], at=2, power_factor=0.85)}
    grid = power_network([(1, 2, {"x_pu": 0.25})], {2: {"v_min_pu": 1.02}})
    uncertainty = {"errors": {"load": 0.03}, "samples": 3, "scenarios": 3}
    system = case(devices, 2, networks={"electricity": grid}, uncertainty=uncertainty)
    (result, log), (expected, plain) = logged(system), logged(system, off={Heuristic.REPRESENTATIVES})
    assert "representative scenarios: new commitment" in log and "representative" not in plain
    assert (result.verdict, result.cost) == ("holds", approx(expected.cost, rel=1e-5))


def test_a_program_that_gains_no_more_is_held_at_a_point_that_meets_its_rows():
    """Rosenbrock's valley with z = sin x, under a constant that makes any gain in it negligible."""

    def solved():
        program = Program()
        x, y, z = (program.unknowns(np.array([it])) for it in (-3.0, 9.0, 0.0))
        program.objective = program.unknowns(np.ones(1), 1, 2).sum()
        program.add_terms(
            np.array([COST]), [x, y], lambda a, b: 1e9 + 1e4 * (b - a * a) * (b - a * a) + (1 - a) * (1 - a)
        )
        program.add_terms(program.constrain(z, 0, 0), [x], lambda a: -np.sin(a))
        return ipopt.solve(program)

    with using(off={Heuristic.PROXIMAL_TERM}):
        free = solved()
    held = solved()
    assert free.converged and free.x[:2] == approx([1, 1], abs=1e-3)
    assert held.converged and held.iterations < free.iterations / 2
    assert held.x[2] == approx(np.sin(held.x[0]), abs=1e-7)


@pytest.mark.parametrize(
    ("heuristic", "seed"),
    [
        (Heuristic.IDLE_SOURCES, 43),
        (Heuristic.IDLE_CONSUMERS, 227),
        (Heuristic.MULTISTART, 227),
        (Heuristic.LEAST_FLOWS, 236),
    ],
)
def test_a_heat_heuristic_improves_a_planted_system(heuristic, seed):
    system = Planted("heat", seed)
    result, log = logged(system.case())
    assert any("improved by" in line and heuristic in line for line in log.splitlines())
    system.verify(result)


def test_losses_turn_a_sale_into_a_purchase():
    """Selling pays more than buying costs, so the MILP picks a direction. The line loses more than was to be sold."""
    market = supply(10, at=1, max=100, sell_price=30, sell_max=100)
    devices = {"market": market, "plant": generator(50.1, 0, at=1), "town": demand(50, at=2)}
    result, log = logged(case(devices, 1, networks={"electricity": power_network([(1, 2)])}))
    assert "improved by pair flipping" in log and result.verdict == "holds"
    assert result.schedule["market.electricity"][0] == approx(0.01 * 50**2 / 100 / 1.1**2 - 0.1, rel=0.05)
