"""Sampling, reduction, and risk against brute force."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import random_systems
from pytest import approx
from systems import case, demand, generator, supply

import netsim
from netsim.case.scenarios import make_scenarios
from netsim.case.scenarios.reduction import reduce

UNITS = {"base": generator(100, 20, min=40, commitment={}), "peak": generator(100, 90), "load": demand(30)}


def loads(values, probabilities):
    return pd.DataFrame({"scenario": [f"s{it}" for it in values], "probability": probabilities, "load": values})


@pytest.mark.parametrize(("commitment", "cost"), [("shared", 2700), ("per_scenario", 950)])
def test_a_shared_commitment_has_no_foresight(commitment, cost):
    result = netsim.run(case(UNITS, uncertainty={"table": loads([10, 50], 0.5), "commitment": commitment}))
    assert (result.verdict, result.cost) == ("holds", approx(cost))


def test_prices_do_not_depend_on_the_weight_of_a_scenario():
    result = netsim.schedule(case(UNITS, uncertainty={"table": loads([50, 120], [0.99, 0.01]), "cvar": {"weight": 1}}))
    assert result.prices["electricity.system"].tolist() == approx([20, 90])


def test_foresight_in_a_foreign_schedule_is_caught():
    schedule = pd.DataFrame({"scenario": ["s10", "s50"], "base.electricity": [0, 50], "peak.electricity": [10, 0]})
    result = netsim.validate(case(UNITS, uncertainty={"table": loads([10, 50], 0.5)}), schedule)
    assert result.violations[["scenario", "quantity"]].to_numpy().tolist() == [["s50", "shared_commitment"]]


HEDGE = {
    "hedge": generator(100, 20, commitment={"startup_cost": 2000, "initially_off_h": 1}),
    "peak": generator(100, 90),
    "load": demand(1),
}


@pytest.mark.parametrize("weight", [0, 0.05, 0.3, 1])
def test_cvar_equals_brute_force(weight):
    values, odds = np.array([5, 20, 90]), np.array([0.6, 0.3, 0.1])
    options = [(1 - weight) * odds @ costs + weight * costs[1:].mean() for costs in (90 * values, 2000 + 20 * values)]
    summary = netsim.run(
        case(HEDGE, uncertainty={"table": loads(values, odds), "cvar": {"alpha": 0.8, "weight": weight}})
    ).summary
    assert summary["objective"] == approx(min(options))
    assert (summary["risk"]["var"], summary["risk"]["cvar"]) == approx(
        (1800, 4950) if options[0] < options[1] else (2400, 3100)
    )


def test_the_value_of_the_stochastic_solution():
    # For the mean load of 28 the start does not pay, but with the peaker limited it spares 20 of shed load.
    devices = HEDGE | {"peak": generator(80, 90), "load": demand(1, shed_cost=1000)}
    summary = netsim.schedule(case(devices, uncertainty={"table": loads([10, 100], [0.8, 0.2])}), vss=True).summary
    assert summary["risk"]["vss"] == approx(0.8 * 900 + 0.2 * 27200 - (2000 + 28 * 20))


@pytest.mark.parametrize("budget", [0, 0.5, 1, 1.7, 3])
def test_the_robust_term_equals_brute_force(budget):
    prices, robust = np.array([10, 12, 14]), {"supply": "grid", "price_rise": 0.5, "budget": budget}
    own = generator(10, 15, min=10, commitment={})
    rises = [np.array(it) for it in product([0, budget % 1, 1], repeat=3) if sum(it) <= budget + 1e-9]
    best = min(
        max(10 * prices * (1 + 0.5 * rise) @ buys for rise in rises) + 150 * (3 - sum(buys))
        for buys in product([0, 1], repeat=3)
    )
    result = netsim.run(
        case({"grid": supply(prices), "own": own, "load": demand(10)}, 3, uncertainty={"robust": robust})
    )
    assert result.summary["objective"] == approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_each_step_of_a_reduction_is_the_best_one(seed):
    rng = np.random.default_rng(seed)
    points, odds = rng.normal(size=(9, 3)), rng.dirichlet(np.ones(9))

    def distance(kept):
        return odds @ np.linalg.norm(points[:, None] - points[list(kept)], axis=2).min(axis=1)

    forward, backward = set(), set(range(9))
    for count in range(1, 6):
        forward = min((forward | {it} for it in set(range(9)) - forward), key=distance)
        backward = set(min(combinations(backward, 9 - count), key=distance))
        for method, expected in (("forward", forward), ("backward", backward)):
            kept, passed_on, reported = reduce(points, odds, len(expected), method)
            assert (reported, passed_on.sum(), len(kept)) == approx((distance(expected), 1, len(expected)))


@pytest.mark.parametrize("minutes", [60, 15])
def test_errors_are_physical_and_correlated_by_the_hour(minutes):
    sun = {"type": "renewable", "carrier": "electricity", "profile": [0] + [5] * 5}
    uncertainty = {"errors": {"load": 0.1, "sun": 2}, "correlation": 0.6, "samples": 2000, "scenarios": 2000}
    scenarios = make_scenarios(case({"load": demand(100), "sun": sun}, 6, minutes, uncertainty=uncertainty))
    load, sunshine = np.array([[device.spec.profile for device in it.case.devices] for it in scenarios]).swapaxes(0, 1)
    assert (load.mean(), load.std()) == approx((100, 10), rel=0.04)
    assert np.corrcoef(load[:, 0], load[:, 60 // minutes])[0, 1] == approx(0.6, abs=0.05)
    assert sunshine.min() == sunshine[:, 0].max() == 0


def test_every_scenario_is_checked_and_repaired():
    result = netsim.run(
        case(**random_systems.meshed(2, steps=2), uncertainty={"errors": {"wind": 0.3}, "samples": 50, "scenarios": 3})
    )
    scenarios = result.tables["scenarios"]
    assert scenarios["verdict"].tolist() == ["holds"] * 3
    assert result.cost == approx(scenarios["probability"] @ scenarios["cost"])
    assert result.schedule.groupby("step")["turbine.on"].nunique().max() == 1
    assert result.schedule["grid.v_pu"].notna().all()


@pytest.mark.slow
def test_more_weight_on_cvar_never_lowers_the_mean_or_raises_the_tail():
    table = netsim.sweep("ies-6-6-30/risk", {"uncertainty.cvar.weight": [0, 0.5, 0.9]}, physics=False).table
    within_gap = 1e-5 * table["cost"][0]
    assert np.diff(table["cost"]).min() > -within_gap
    assert np.diff(table["cvar"]).max() < within_gap
