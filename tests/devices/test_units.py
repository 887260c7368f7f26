"""Generators, CHP and converters against hand calculations."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from systems import case, demand, generator, supply

import netsim

MARKET = supply(100, sell_price=100, sell_max=1000, max=1000)


def column(system, name):
    result = netsim.run(system)
    assert result.verdict == "holds"
    return result.schedule[name].tolist()


@pytest.mark.parametrize("start", [{"initial_output": 0}, {"initially_off_h": 5}])
def test_ramps_are_per_hour(start):
    system = case({"g": generator(100, 1, ramp_up=10, commitment=start), "market": MARKET}, 4, 15)
    assert column(system, "g.electricity") == approx([2.5, 5, 7.5, 10])


@pytest.mark.parametrize(("hours", "steps"), [(2, 8), (1.1, 5)])
def test_minimum_times_round_up_to_steps(hours, steps):
    unit = generator(10, 20, min=10, commitment={"min_up_h": hours, "initially_off_h": 9})
    market = supply(0, max=0, sell_price=[500] + [0] * 11)
    assert column(case({"g": unit, "market": market}, 12, 15), "g.on") == [1] * steps + [0] * (12 - steps)


def test_time_already_on_counts():
    unit = generator(10, 200, min=10, commitment={"min_up_h": 4, "initially_on_h": 1})
    assert column(case({"g": unit, "market": MARKET}, 6), "g.on") == [1, 1, 1, 0, 0, 0]


def test_minimum_time_may_pass_the_horizon():
    unit = generator(10, 20, min=5, commitment={"min_up_h": 8, "initially_off_h": 1})
    assert netsim.run(case({"g": unit, "load": demand(7)})).cost == approx(140)


def test_a_unit_that_cannot_start_is_refused():
    with pytest.raises(netsim.InputError, match=r"min \(20\) is above commitment.startup_max \(10\)"):
        case({"g": generator(50, 1, min=20, commitment={"startup_max": 10})})


def test_an_outage_overrides_ramp_and_minimum_time():
    unit = generator(
        50, 1, min=10, ramp_up=15, ramp_down=5, available=[1, 0, 1, 1], commitment={"min_up_h": 4, "initially_on_h": 1}
    )
    assert column(case({"g": unit, "market": MARKET}, 4), "g.electricity") == approx([50, 0, 15, 30])


def test_start_cost_follows_time_off():
    starts = [{"after_off_h": 1, "cost": 5}, {"after_off_h": 3, "cost": 50}]
    unit = generator(10, 0, min=10, commitment={"startup_cost": starts, "shutdown_cost": 1, "initially_off_h": 2})
    system = case({"g": unit, "load": demand([10, 0, 10, 0, 0, 0, 10])}, 7)
    assert netsim.run(system).summary["costs"] == {"g": {"startup": 60, "shutdown": 2}}


def test_start_and_stop_fuel_are_energies():
    rules = {"startup_fuel": 3, "shutdown_fuel": 1, "initially_off_h": 1}
    unit = {"type": "generator", "min": 10, "max": 10, "fuel": {"carrier": "gas", "power": 2}, "commitment": rules}
    system = case({"g": unit, "gas": supply(1, "gas"), "load": demand([10, 10, 0])}, 3, 30)
    assert column(system, "g.gas") == approx([-26, -20, -2])


def test_quadratic_costs_meet_at_equal_marginal_cost():
    # 10 + 0.2·a = 14 + 0.1·b with a + b = 100 gives a = 140/3.
    units = {
        name: {"type": "generator", "max": 100, "cost": {"power": b, "power2": c}}
        for name, b, c in (("a", 10, 0.1), ("b", 14, 0.05))
    }
    result = netsim.run(case(units | {"load": demand(100)}))
    a, b = 140 / 3, 160 / 3
    assert result.cost == approx(10 * a + 0.1 * a**2 + 14 * b + 0.05 * b**2, rel=1e-6)
    assert result.prices["electricity.system"][0] == approx(10 + 0.2 * a, rel=2e-3)


@pytest.mark.parametrize(
    ("curve", "burnt"), [({"power": 2, "power2": 0.01}, 125), ({"points": [[0, 0], [60, 120], [100, 300]]}, 100)]
)
def test_fuel_stays_on_the_curve_when_burning_pays(curve, burnt):
    unit = {"type": "generator", "max": 100, "fuel": {"carrier": "gas", **curve}}
    result = netsim.run(case({"g": unit, "gas": supply(-10, "gas", max=1000), "load": demand(50)}))
    assert (result.status, result.verdict, result.cost) == ("optimal", "holds", approx(-10 * burnt))


def test_a_concave_cost_puts_the_load_on_one_unit():
    unit = {"type": "generator", "max": 100, "cost": {"power": 30, "power2": -0.1}, "count": 2}
    assert netsim.run(case({"g": unit, "load": demand(120)})).cost == approx(3000 - 1000 + 600 - 40)


def test_a_chp_stays_out_of_the_notch_of_its_region():
    # At a heat of 20 the notch lifts the least power to 30. The hull would allow 10.
    region = [{"heat": h, "power": p} for h, p in ((0, 10), (20, 30), (40, 10), (40, 60), (0, 60))]
    chp = {"type": "chp", "region": region, "cost": {"power": 200, "heat2": 0.5, "power_heat": 0.1}}
    result = netsim.run(case({"chp": chp, "market": MARKET, "warmth": demand(20, "heat")}))
    assert result.schedule["chp.electricity"][0] == approx(30)
    assert result.cost == approx(30 * 100 + 0.5 * 400 + 0.1 * 600)


def test_a_converter_runs_one_mode_at_a_time():
    modes = {"warm": {"outputs": {"heat": 4}, "max": 20}, "cool": {"outputs": {"cooling": 2}, "max": 20}}
    devices = {"pump": {"type": "converter", "input": "electricity", "modes": modes}, "grid": supply(1)}
    devices |= {"warmth": demand([8, 2], "heat", shed_cost=10), "chill": demand([2, 8], "cooling", shed_cost=10)}
    assert netsim.run(case(devices, 2)).cost == approx(2 + 4 + 40)


def test_reserve_keeps_a_second_unit_on():
    units = {"cheap": generator(100, 10), "dear": generator(50, 30, min=5, commitment={})}
    assert netsim.run(case(units | {"load": demand(90)}, reserve=30)).cost == approx(85 * 10 + 5 * 30)


@pytest.mark.parametrize("seed", range(6))
def test_commitment_equals_the_best_of_all_patterns(seed):
    rng = np.random.default_rng(seed)
    prices, up, down = rng.uniform(0, 45, 6).round(), *rng.integers(1, 4, 2).tolist()
    rules = {
        "min_up_h": up,
        "min_down_h": down,
        "startup_cost": 40,
        "startup_max": 12,
        "shutdown_max": 15,
        "initially_off_h": 9,
    }
    system = case({"g": generator(30, 20, min=10, commitment=rules), "market": supply(0, max=0, sell_price=prices)}, 6)
    best = 0.0
    for pattern in product("01", repeat=6):
        text = "0" + "".join(pattern) + "?"
        if any(f"0{'1' * k}0" in text for k in range(1, up)) or any(f"1{'0' * k}1" in text for k in range(1, down)):
            continue
        tops = [min(30, 12 if text[t] == "0" else 30, 15 if text[t + 2] == "0" else 30) for t in range(6)]
        costs = [
            min((20 - price) * 10, (20 - price) * top)
            for price, top, on in zip(prices, tops, pattern, strict=True)
            if on == "1"
        ]
        best = min(best, sum(costs) + 40 * text.count("01"))
    assert netsim.run(system).cost == approx(best, abs=1e-6)


@pytest.mark.parametrize("minutes", [15, 60, 120])
def test_prices_after_a_milp_are_per_energy(minutes):
    system = case(
        {"g": generator(100, 20, min=10, commitment={"startup_cost": 99, "initially_off_h": 1}), "load": demand(50)},
        2,
        minutes,
    )
    assert netsim.run(system).prices.equals(pd.DataFrame({"step": [1, 2], "electricity.system": [20.0, 20.0]}))
