"""Runs in windows agree with the single run."""

import numpy as np
import pandas as pd
import pytest
import random_systems
from pytest import approx
from systems import case, demand, generator, power_network, supply

import netsim
from netsim.support.method import using
from netsim.support.progress import Progress
from netsim.workflows.jobs import run_case
from netsim.workflows.stages import Stages


def store(energy, **fields):
    return {"type": "storage", "carrier": "electricity", "energy": energy, **fields}


def rolled(system, window, overlap=0):
    result = netsim.run(system, window=window, overlap=overlap)
    assert result.verdict == "holds"
    return result


@pytest.fixture(params=["own steps", "longer steps"])
def any_guide(request):
    with using(**{"guide_size": 0} if request.param == "longer steps" else {}):
        yield


@pytest.mark.usefixtures("any_guide")
def test_an_emission_cap_is_shared_by_need():
    devices = {"plant": generator(100, 10, emission_factor=1), "town": demand([80, 80, 10, 10, 10, 10], shed_cost=1000)}
    assert rolled(case(devices, 6, emissions={"cap": 240}), 3, 1).cost == approx(2000)


def test_a_cap_that_binds_is_kept_for_the_dearest_steps_and_the_run_has_a_bound():
    devices = {"coal": generator(10, 10, emission_factor=1), "grid": supply([20, 20, 30, 90]), "town": demand(10)}
    result = rolled(case(devices, 4, emissions={"cap": 15}), 1)
    assert (result.cost, result.summary["linear"]["bound"]) == approx((200 + 200 + 200 + 100,) * 2)


@pytest.mark.usefixtures("any_guide")
def test_a_parked_vehicle_charges_when_it_can():
    van = store({"max": 40, "initial": 10, "final": 30}, charge={"max": 7}, available=[0] * 18 + [1] * 6)
    assert rolled(case({"grid": supply(10), "van": van}, 24), 4, 1).cost == approx(200)


def test_a_stop_is_limited_by_the_min_of_the_step_before():
    plant = generator(100, 10, min=[50, 50, 10, 10], ramp_down=20, commitment={})
    system = case({"plant": plant, "market": supply(100), "town": demand([50, 50, 0, 0])}, 4)
    assert rolled(system, 3, 1).cost == approx(1000)


def test_reserve_before_a_window_counts_against_a_stop():
    plant = generator(100, 10, min=10, commitment={"shutdown_max": 30})
    devices = {"plant": plant, "grid": supply(50, sell_price=0), "town": demand([20, 0])}
    assert rolled(case(devices, 2, reserve=[40, 0]), 1).cost == approx(200 + 100)


def test_a_window_without_a_schedule_goes_back():
    # The first window starts the plant, whose minimum time then runs into a step without load.
    load = np.where(np.arange(24) == 9, 0, 50)
    devices = {
        "plant": generator(60, 10, min=40, commitment={"min_up_h": 12, "initially_off_h": 1}),
        "market": supply(100),
        "town": demand(load),
    }
    assert rolled(case(devices, 24), 3).cost == approx(9 * 5000 + 14 * 500)


def test_a_peak_that_a_later_step_needs_is_used_from_the_start():
    devices = {"grid": supply(10, peak_price=100), "diesel": generator(10, 50), "town": demand([10, 10, 10, 20])}
    # The first 10 MW save 160 each, the next only 40.
    assert rolled(case(devices, 4), 1).cost == approx(1000 + 400 + 500)


def test_the_robust_budget_is_spent_once():
    devices = {"grid": supply(10), "plant": generator(10, 14), "town": demand(10)}
    robust = {"supply": "grid", "price_rise": 1, "budget": 1}
    assert rolled(case(devices, 4, uncertainty={"robust": robust}), 1).summary["objective"] == approx(400 + 100)


@pytest.mark.parametrize("energy", [{"max": 60, "cyclic": True}, {"max": 60, "initial": 30, "final_min": 30}])
@pytest.mark.usefixtures("any_guide")
def test_a_store_carries_energy_across_many_windows(energy):
    devices = {"grid": supply([90] * 6 + [10] * 12 + [90] * 6), "town": demand(5), "cavern": store(energy)}
    assert rolled(case(devices, 24), 4, 1).cost == approx(120 * 10, rel=0.01)


def test_load_is_shifted_across_windows():
    devices = {"grid": supply([10, 50, 50, 90]), "town": demand(10, shift={"up": 0.5, "down": 0.5, "cost": 1})}
    assert rolled(case(devices, 4, 30), 1).cost == approx((2000 - 5 * 78) / 2)


def test_take_or_pay_and_a_number_of_starts_hold_over_all_windows():
    plant = generator(10, 30, min=10, commitment={"initially_off_h": 1})
    devices = {"plant": plant, "grid": supply([35, 20, 20, 20, 90, 90]), "firm": supply(40), "town": demand(10)}
    constraints = {
        "wear": {"terms": {"plant.starts": 1}, "over": "horizon", "max": 1},
        "contract": {"terms": {"firm.electricity": 1}, "over": "horizon", "min": 10},
    }
    assert rolled(case(devices, 6, constraints=constraints), 2).cost == approx(400 + 600 + 600)


def test_cvar_is_of_the_whole_horizon():
    # Each scenario is short once, so neither is worse, and no position is worth its price.
    rows = [("a", 1, 10), ("a", 2, 0), ("b", 1, 0), ("b", 2, 10)]
    table = pd.DataFrame(rows, columns=["scenario", "step", "town"])
    devices = {"ahead": supply(30, day_ahead=True), "spot": supply(50, sell_price=0), "town": demand(5)}
    system = case(devices, 2, uncertainty={"table": table, "cvar": {"alpha": 0.5, "weight": 1}})
    assert rolled(system, 1).summary["objective"] == approx(500)


def test_a_case_without_a_schedule_is_proven_so():
    result = netsim.run(case({"grid": supply(10, max=5), "town": demand([1, 1, 9, 1])}, 4), window=2)
    assert (result.status, result.tables["shortfalls"]["step"].tolist()) == ("infeasible", [3])


def test_windows_without_a_linear_schedule_are_stitched():
    # The DC flow needs 5.7° for the second load. At 1.1 pu the full physics needs less than 5°.
    grid = power_network([(1, 2, {"r_pu": 0.001, "angle_min_deg": -5, "angle_max_deg": 5})])
    devices = {"plant": generator(200, 10, at=1), "shunt": generator(0, 0, at=2), "town": demand([50, 100, 50], at=2)}
    stages = Stages(Progress())
    with using(guide_size=0):
        result = run_case(case(devices, 3, networks={"electricity": grid}), stages, 1, 0)
    assert (result.verdict, result.summary["linear"]["cost"]) == ("holds", None)
    assert result.cost == approx(2000, rel=2e-3)
    assert result.prices["electricity.2"].isna().tolist() == [False, True, False]
    assert result.schedule.notna().all().all()


def test_an_interrupted_run_keeps_its_windows(tmp_path):
    progress = Progress(log=lambda line: line == "steps 5-6" and progress.interrupt())
    result = run_case(case({"grid": supply(10), "town": demand(range(10))}, 10), Stages(progress, False), 2, 0)
    assert (result.status, result.summary["stopped"]) == ("no_solution", "interrupted")
    kept = netsim.load_result(result.save(tmp_path)).tables["partial_schedule"]
    assert len(kept) in (4, 6) and kept["grid.electricity"].tolist() == approx(range(len(kept)))


def with_something_that_spans(seed, steps):
    keys = random_systems.hub(seed, steps, totals=True)
    site = keys["hubs"]["site"]["devices"]
    site["chp"]["fuel"] = {"carrier": "gas", "constant": 5, "power": 2, "heat": 0.5}
    if seed % 3 == 1:
        site["gas"]["emission_factor"], site["grid"]["emission_factor"] = 0.2, 0.4
        keys["emissions"] = {"cap": 12 * steps}
    if seed % 3 == 2:
        keys["uncertainty"] = {"robust": {"supply": "site.grid", "price_rise": 0.5, "budget": 3.5}}
    return case(solver={"gap": 1e-3}, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20, 29))
def test_a_random_hub_in_windows_is_within_one_percent_of_the_single_run(seed):
    system = with_something_that_spans(seed, 14)
    single, result = netsim.run(system).summary["objective"], rolled(system, 8, 4)
    assert result.summary["linear"]["bound"] <= single + 1e-6 * abs(single)
    assert result.summary["objective"] <= single + 0.01 * abs(single)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40, 44))
@pytest.mark.usefixtures("any_guide")
def test_a_random_hub_has_a_schedule_in_the_shortest_windows(seed):
    rolled(with_something_that_spans(seed, 9), 2)
