"""A scenario column changes every value that uses its profile column."""

import pandas as pd
import pytest
import random_systems
from pytest import approx
from systems import case, demand, generator, supply

import netsim


def table(header, **values):
    rows = [(name, step + 1, it) for name, own in values.items() for step, it in enumerate(own)]
    return pd.DataFrame(rows, columns=["scenario", "step", header])


def trader(uncertainty, name="spot", profiles=None):
    devices = {
        "market": supply(name, sell_price=name, max=10, sell_max=10),
        "battery": {"type": "storage", "carrier": "electricity", "energy": {"max": 10}},
    }
    return case(devices, 2, profiles=profiles or pd.DataFrame({"spot": [50, 50]}), uncertainty=uncertainty)


@pytest.mark.parametrize("header", ["spot", "SPOT", "market"])
def test_a_sell_price_moves_with_the_price(header):
    assert netsim.run(trader({"table": table(header, low=[20, 20], high=[80, 80])})).cost == approx(0)


def test_it_does_so_under_errors_too():
    assert netsim.run(trader({"errors": {"market": 0.3}, "correlation": 1, "scenarios": 4})).cost == approx(0, abs=1e-6)


@pytest.mark.parametrize(("header", "name"), [("a.spot", "a.spot"), ("spot", "a.spot"), ("a.spot", "spot")])
def test_a_column_may_be_named_with_its_file(header, name):
    profiles = {"a": pd.DataFrame({"spot": [50, 50]}), "b": pd.DataFrame({"other": [1, 1]})}
    assert netsim.run(trader({"table": table(header, one=[20, 30])}, name, profiles)).cost == approx(-100)


def test_a_column_of_several_files_must_be_named_with_one():
    profiles = {"a": pd.DataFrame({"x": [1]}), "b": pd.DataFrame({"x": [2]})}
    devices = {"grid": supply("a.x"), "town": demand("b.x")}
    with pytest.raises(netsim.InputError, match=r"write 'a\.x' or 'b\.x'"):
        netsim.run(case(devices, profiles=profiles, uncertainty={"table": table("x", one=[3])}))


def test_any_series_follows_its_column():
    devices = {"plant": generator("x", 10), "grid": supply(50), "town": demand(10)}
    keys = {"reserve": "x", "reserve_shortfall_cost": 1, "profiles": pd.DataFrame({"x": [5]})}
    system = case(devices, uncertainty={"table": table("x", low=[2], high=[8])}, **keys)
    result = netsim.run(system, vss=True)
    assert result.tables["scenarios"]["cost"].tolist() == approx([20 + 400 + 2, 80 + 100 + 8])
    assert result.summary["risk"]["vss"] == approx(0)


def test_a_value_that_a_key_refuses_names_its_scenario():
    devices = {"plant": generator("x", 10, min=3), "town": demand(4)}
    system = case(devices, profiles=pd.DataFrame({"x": [5]}), uncertainty={"table": table("x", low=[2], high=[8])})
    with pytest.raises(netsim.InputError, match=r"devices\.plant: in scenario low: min \(3\) is above max \(2\)"):
        netsim.run(system)


def test_a_day_ahead_converter_cannot_vary_its_efficiency():
    pump = {"type": "converter", "input": "electricity", "outputs": {"heat": "cop"}, "day_ahead": True}
    devices = {"grid": supply(10), "pump": pump, "house": demand(6, "heat")}
    system = case(devices, profiles=pd.DataFrame({"cop": [3]}), uncertainty={"table": table("cop", a=[2], b=[3])})
    with pytest.raises(netsim.InputError, match="varies the outputs of pump"):
        netsim.run(system)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_one_scenario_equals_the_deterministic_run(seed):
    keys = random_systems.hub(seed, steps=4, totals=True)
    site = keys["hubs"]["site"]["devices"]
    real = pd.DataFrame({"spot": site["grid"]["price"], "breeze": site["wind"]["profile"]})
    site["grid"]["price"] = keys["devices"]["market"]["sell_price"] = keys["devices"]["market"]["price"] = "spot"
    site["wind"]["profile"] = keys["devices"]["cable"]["max"] = keys["reserve"] = "breeze"
    site["engine"]["day_ahead"] = True
    only = {"table": real.assign(scenario="only", step=range(1, 5))}
    costs = [
        netsim.run(case(**keys, **it)).cost for it in ({"profiles": real}, {"profiles": 0 * real, "uncertainty": only})
    ]
    assert costs[1] == approx(costs[0], rel=2e-4)
