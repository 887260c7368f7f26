"""What speeds up large problems, tried on small ones against the plain MILP with all its rows."""

import numpy as np
import pytest
import random_systems
from pytest import approx
from systems import case, demand, gas_network, generator, supply

import netsim
from netsim.optimization.algebra import Problem
from netsim.optimization.highs import LinearSolver, solve_milp
from netsim.optimization.lagrangian import Lagrangian
from netsim.optimization.options import Solver
from netsim.scheduling import exact, lean, rounding, search
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.scheduling.relaxation import Relaxation
from netsim.support.progress import Progress


def optimum(problem):
    return solve_milp(problem, Solver(gap=0), Progress(), "").objective


def plain_optimum(system):
    model = Model(DeviceModel(system))
    for flow in model.flows.values():
        flow.add_limits(model.problem, flow.network.in_service & (flow._rows < 0))
    return optimum(model.problem)


def slow_unit(seed, steps=12):
    """It trades at prices that swing, so it starts and stops as often and as steeply as it may."""
    rng = np.random.default_rng(seed)

    def some(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.6}

    rules = {"min_up_h": rng.uniform(2, 7), **some(startup_max=34, shutdown_max=45, shutdown_output_max=31)}
    rules |= [{}, {"initially_off_h": 3}, {"initially_on_h": 1, "initial_output": 60}][rng.integers(3)]
    unit = generator(rng.uniform(80, 100, steps), 30, min=rng.uniform(20, 30, steps), commitment=rules)
    unit |= some(ramp_up=rng.uniform(12, 30), ramp_down=rng.uniform(12, 30), available=(rng.random(steps) > 0.15) * 1)
    prices = np.repeat(rng.choice([-150, 10, 120], steps // 2), 2)
    devices = {"unit": unit, "market": supply(prices, max=200, sell_price=prices), "load": demand(10)}
    return case(devices, steps, [60, 90][seed % 2], **some(reserve=15), reserve_shortfall_cost=50)


def test_the_plants_cuts_lift_the_relaxation_and_cut_off_no_schedule():
    lifted = 0
    for seed in range(60):
        model = Model(DeviceModel(slow_unit(seed)))
        problems = model.problem, Relaxation(model).problem
        assert optimum(problems[1]) == approx(optimum(problems[0]), rel=1e-6), seed
        plain, tight = (LinearSolver(Solver()).solve(it).objective for it in problems)
        lifted += tight > plain + 1
    assert lifted >= 5


def test_prices_give_the_bound_that_is_worked_out_by_hand():
    problem = Problem()
    x = problem.variables(2, 0, 10)
    problem.constrain(x.sum(), lower=15)
    problem.objective = (np.array([1.0, 3.0]) * x).sum() + 7
    lagrangian = Lagrangian(problem, np.array([0, 1]))
    # At a price of 2 only the first runs: 7 + (1 − 2)·10 + 2·15. A negative price has the wrong sign, and counts as 0.
    answers = [lagrangian.respond(np.array([price])) for price in (2.0, 3.0, -1.0)]
    assert [it.bound for it in answers] == approx([27, 32, 7])
    assert answers[0].shortfall == approx([5])


@pytest.mark.parametrize("screens", [False, True])
@pytest.mark.parametrize("seed", [0, *(pytest.param(it, marks=pytest.mark.slow) for it in range(1, 4))])
def test_rounding_and_screening_keep_the_gap_and_a_true_bound(seed, screens, monkeypatch):
    monkeypatch.setattr(rounding, "_MANY_UNIT_STEPS", 0)
    if screens:
        monkeypatch.setattr(search, "_HUGE_UNIT_STEPS", 0)
    gap = 0.05 if screens else 0.002
    system = case(**random_systems.many_units(seed), solver={"gap": gap})
    if screens:
        monkeypatch.setattr(search.Search, "solve_linear", lambda _: pytest.fail("screening did not close the gap"))
    result, best = netsim.schedule(system), plain_optimum(system)
    assert result.status == "optimal"
    assert result.summary["linear"]["bound"] - 1e-4 <= best <= result.cost + 1e-4 <= best / (1 - gap) + 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_leaving_out_hull_rows_and_starting_from_secants_change_no_cost(seed, monkeypatch):
    system = case(**random_systems.meshed(seed))
    expected = netsim.schedule(system).cost
    monkeypatch.setattr(lean, "_MANY_ROWS", 0)
    monkeypatch.setattr(exact, "_MANY_PIPES", 0)
    result = netsim.schedule(system)
    assert result.cost == approx(expected, rel=2e-4)
    assert result.summary["linear"]["bound"] <= expected + 1e-3


@pytest.mark.parametrize(("p_min_bar", "state", "cost"), [(30, 1, 2000), (45, 2, 2020)])
def test_stations_take_the_states_that_the_flows_need(p_min_bar, state, cost, monkeypatch):
    """The well has 40 bar at most. The station burns 1 % of the 100 MW, and so runs only if it must."""
    monkeypatch.setattr(lean, "_MANY_ROWS", 0)
    station = ("well", "a", {"bypass": 1, "fuel_fraction": 0.01})
    gas = gas_network([("a", "b")], {"well": {"p_max_bar": 40}, "b": {"p_min_bar": p_min_bar}}, [station])
    devices = {"well": supply(20, "gas", at="well", max=500), "town": demand(100, "gas", at="b")}
    result = netsim.schedule(case(devices, networks={"gas": gas}))
    assert (result.tables["valve_states"]["gas.well-a"][0], result.cost) == (state, approx(cost))
