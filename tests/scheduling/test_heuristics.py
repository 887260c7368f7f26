"""The search's heuristics and its decomposition, tried on small systems against the plain MILP with all its rows."""

import numpy as np
import pytest
import random_systems
from pytest import approx
from systems import case, demand, gas_network, generator, logged, supply

import netsim
from netsim.optimization.algebra import Problem
from netsim.optimization.decomposition import Coupling
from netsim.optimization.highs import LinearSolver, solve_milp
from netsim.optimization.incumbent import Incumbent, Merit
from netsim.optimization.lagrangian import Lagrangian
from netsim.optimization.options import Solver
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.scheduling.relaxation import Relaxation
from netsim.support.method import Heuristic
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


@pytest.mark.parametrize("lagrangian", [False, True])
@pytest.mark.parametrize("seed", [0, *(pytest.param(it, marks=pytest.mark.slow) for it in range(1, 4))])
def test_diving_and_lagrangian_fixing_keep_the_gap_and_a_true_bound(seed, lagrangian):
    gap, method = (0.05, {"lagrangian_unit_steps": 0}) if lagrangian else (0.002, {})
    system = case(**random_systems.many_units(seed), solver={"gap": gap})
    (result, log), best = logged(system, False, rins_unit_steps=0, **method), plain_optimum(system)
    assert "diving: bound" in log
    assert ("Lagrangian fixing: bound" in log, "LP relaxation" in log) == (lagrangian, not lagrangian)
    assert result.status == "optimal"
    assert result.summary["linear"]["bound"] - 1e-4 <= best <= result.cost + 1e-4 <= best / (1 - gap) + 1e-3


def test_rins_improves_on_the_dive():
    log = logged(case(**random_systems.many_units(0), solver={"gap": 0.002}), False, rins_unit_steps=0)[1]
    assert "RINS: bound" in log


@pytest.mark.parametrize("seed", range(4))
def test_lazy_envelopes_change_no_cost(seed):
    system = case(**random_systems.meshed(seed))
    expected, plain = logged(system, False)
    result, log = logged(system, False, lazy_envelope_rows=0)
    assert Heuristic.LAZY_ENVELOPES in log and Heuristic.LAZY_ENVELOPES not in plain
    assert result.cost == approx(expected.cost, rel=2e-4)
    assert result.summary["linear"]["bound"] <= expected.cost + 1e-3


def test_the_sequential_milp_finds_the_commitment_that_the_envelopes_hide():
    """An independent model gives 246,829."""
    result, log = logged("ies-6-6-30", False)
    assert "sequential MILP: bound" in log and result.cost == approx(246_829, abs=3)
    assert logged("ies-6-6-30", False, off={Heuristic.SEQUENTIAL_MILP})[0].cost > result.cost + 100


def station(loads, **more):
    """The well has 40 bar at most, and the pipe then carries √(40² − 30²)·0.1·50 = 132 MW. The station burns 1 %."""
    compressor = ("well", "a", {"bypass": 1, "fuel_fraction": 0.01})
    gas = gas_network([("a", "b", {"weymouth_kg_s_bar": 0.1})], {"well": {"p_max_bar": 40}}, [compressor])
    devices = {"well": supply(20, "gas", at="well", max=500), "town": demand(loads, "gas", at="b")}
    return case(devices | more, len(loads), networks={"gas": gas})


def test_steps_that_nothing_ties_are_searched_apart_each_from_its_neighbour():
    result, log = logged(station([150, 160, 100, 110]), False, batch_columns=1)
    assert "4 independent blocks" in log and "block 2 of 4: neighbouring step: bound" in log
    assert result.tables["valve_states"]["gas.well-a"].tolist() == [2, 2, 1, 1]
    assert (result.status, result.cost) == ("optimal", approx(20 * (1.01 * 310 + 210)))
    assert result.prices["gas.b"].tolist() == approx([20.2, 20.2, 20, 20])


def test_one_block_without_a_schedule_makes_the_case_infeasible():
    assert logged(station([150, 250]), False, batch_columns=1)[0].status == "infeasible"


def test_relax_and_fix_sets_the_stations_of_steps_that_a_store_ties():
    store = {"type": "storage", "carrier": "gas", "at": "b", "energy": {"max": 5, "initial": 0}}
    result, log = logged(station([100, 160], store=store), False, batch_columns=1)
    assert "with relax-and-fix: bound" in log
    assert result.tables["valve_states"]["gas.well-a"].tolist() == [1, 2]
    best = 20 * (105 + 1.01 * 155)
    assert result.summary["linear"]["bound"] - 1e-6 <= best <= result.cost + 1e-6 <= 20 * (100 + 1.01 * 160) + 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_blocks_with_lazy_line_limits_give_the_cost_and_prices_of_the_whole(seed):
    keys = random_systems.meshed(seed, steps=4)
    del keys["devices"]["battery"], keys["devices"]["turbine"]["commitment"], keys["devices"]["turbine"]["min"]
    whole = logged(case(**keys), False, batch_columns=10**6)[0]
    apart, log = logged(case(**keys), False, batch_columns=1, eager_line_limits=0)
    assert "4 independent blocks" in log
    assert apart.cost == approx(whole.cost, rel=2e-4) and apart.summary["linear"]["bound"] <= whole.cost + 1e-3
    assert apart.tables["loading"].filter(like="electricity").max().max() < 1 + 1e-6
    assert apart.prices.filter(like="electricity").to_numpy() == approx(
        whole.prices.filter(like="electricity"), abs=0.5
    )


def test_a_max_far_above_the_load_costs_no_precision():
    """Equal marginal costs: 30 + 0.204·a = 26 + 0.23·(100 − a)."""
    units = {name: generator(40_000, price) for name, price in (("a", 30), ("b", 26))}
    units["a"]["cost"]["power2"], units["b"]["cost"]["power2"] = 0.102, 0.115
    result = netsim.schedule(case(units | {"load": demand(100)}))
    assert (result.status, result.schedule["a.electricity"][0]) == ("optimal", approx(19 / 0.434, abs=0.1))


def test_parts_share_the_slack_of_a_row_that_joins_them():
    problem = Problem()
    x = problem.variables(4, 0, 100)
    problem.constrain(x[1] - x[0], upper=10)
    problem.constrain(x[2] + x[3], 5, 5)
    coupling = Coupling(problem, np.array([0, 1, 0, 1]), np.array([20.0, 26, 2, 3]))
    coupling.split(problem)
    problem.objective = x[0] - x[1] - x[2]
    assert LinearSolver(Solver()).solve(problem).x == approx([18, 28, 2, 3])


def test_the_incumbent_is_the_least_infeasible_and_then_the_cheapest():
    incumbent, offers = Incumbent(), [Merit(2, 1), Merit(0, 9), Merit(1, 0), Merit(0, 9), Merit(0, 8), Merit()]
    assert [incumbent.update(it, it) for it in offers] == [True, True, False, False, True, False]
