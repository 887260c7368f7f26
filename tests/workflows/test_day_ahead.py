"""Power that is fixed before the scenario is known."""

import numpy as np
import pandas as pd
import pytest
import random_systems
from pytest import approx
from systems import case, demand, generator, power_network, supply

import netsim


def loads(steps=1, **values):
    rows = [(name, step + 1, load) for name, load in values.items() for step in range(steps)]
    return pd.DataFrame(rows, columns=["scenario", "step", "load"])


def newsvendor(steps=1, **uncertainty):
    """A position costs 30. What is missing costs 50 and what is left earns 20, for a load of 10, 20 or 60."""
    devices = {"ahead": supply(30, day_ahead=True), "spot": supply(50, sell_price=20), "load": demand(30)}
    return case(devices, steps, uncertainty={"table": loads(steps, low=10, mid=20, high=60), **uncertainty})


def spread(result, column):
    return np.ptp(result.schedule.pivot(index="step", columns="scenario", values=column), axis=1).max()


@pytest.mark.parametrize("commitment", ["shared", "per_scenario"])
def test_a_position_is_the_same_in_all_scenarios_and_windows(commitment):
    for options in ({}, {"window": 2, "overlap": 1}):
        result = netsim.run(newsvendor(3, commitment=commitment), **options)
        assert spread(result, "ahead.electricity") == approx(0, abs=1e-6)
        assert result.cost == approx(3 * (600 + (-200 + 2000) / 3))


def test_cvar_buys_a_larger_position():
    result = netsim.run(newsvendor(cvar={"alpha": 0.7, "weight": 0.5}))
    assert (result.cost, result.summary["risk"]["cvar"]) == approx((1800 - (1000 + 800) / 3, 1800))


def test_the_value_of_the_stochastic_solution_fixes_the_position():
    system = netsim.load(newsvendor(), set={"devices.spot.price": 40})
    for_mean, best = 900 + (-400 - 200 + 1200) / 3, 600 + (-200 + 1600) / 3
    assert netsim.run(system, vss=True).summary["risk"]["vss"] == approx(for_mean - best)


def test_a_foreign_schedule_must_share_its_position():
    given = netsim.run(netsim.load(newsvendor(), set={"devices.ahead.day_ahead": False})).schedule
    assert {it["quantity"] for it in netsim.validate(newsvendor(), given).summary["violations"]} == {"day_ahead"}
    repaired = netsim.repair(newsvendor(), given)
    assert (repaired.verdict, spread(repaired, "ahead.electricity")) == ("holds", approx(0, abs=1e-6))


def test_the_repair_keeps_the_position_shared():
    devices = {
        "slow": generator(100, 10, at=1, day_ahead=True),
        "peaker": supply(90, at=1),
        "load": demand(30, at=2),
    }
    grid = {"electricity": power_network([(1, 2, {"r_pu": 0.05})])}
    result = netsim.run(case(devices, networks=grid, uncertainty={"table": loads(low=40, high=60)}))
    assert (result.verdict, spread(result, "slow.electricity")) == ("holds", approx(0, abs=1e-6))
    # The slow plant takes over the losses of the low load, 0.05·(0.4/1.08)² pu.
    assert result.schedule["slow.electricity"][0] == approx(40.69, abs=0.05)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_any_device_can_be_day_ahead(seed):
    keys = random_systems.hub(seed, steps=4)
    site = keys["hubs"]["site"]["devices"]
    for name in ("engine", "chp", "pump", "battery", "tank", "wind", "chill"):
        site[name]["day_ahead"] = True
    keys["devices"]["cable"]["day_ahead"] = True
    system = case(uncertainty={"errors": {"load": 0.3, "wind": 0.3}, "scenarios": 2}, solver={"gap": 0.01}, **keys)
    result = netsim.run(system)
    assert result.verdict == netsim.validate(system, result).verdict == "holds"
    columns = result.schedule.filter(regex=r"(engine|chp|pump|battery|tank|wind|cable).*\.(electricity|heat|gas)")
    assert max(spread(result, column) for column in columns) < 1e-3


@pytest.mark.slow
def test_in_the_bundled_case_the_weight_trades_mean_for_cvar_by_more_than_the_gap():
    cases = (netsim.load("ies-6-6-30/day-ahead", set={"uncertainty.cvar.weight": it}) for it in (0, 0.9))
    neutral, averse = (netsim.schedule(it).summary for it in cases)
    gap = max(it["gap"] * it["objective"] for it in (neutral, averse))
    assert averse["cost"] > neutral["cost"] + gap
    assert averse["risk"]["cvar"] < neutral["risk"]["cvar"] - gap
