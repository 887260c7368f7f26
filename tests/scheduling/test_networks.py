"""The linear network models against hand calculations."""

import math

import pytest
from pytest import approx
from systems import case, demand, gas_network, heat_network, power_network, supply

import netsim


def first(result, table):
    return result.tables[table].iloc[0]


@pytest.mark.parametrize(("second", "flows"), [({"shift_deg": 5}, (93.63, 6.37)), ({"tap": 1.1}, (52.38, 47.62))])
def test_shift_and_tap_steer_the_flow(second, flows):
    grid = power_network([(1, 2, {"line": "a"}), (1, 2, {"line": "b", **second})])
    result = netsim.schedule(case({"grid": supply(1, at=1), "load": demand(100, at=2)}, networks={"electricity": grid}))
    assert first(result, "flows")[["electricity.a", "electricity.b"]].tolist() == approx(flows, abs=0.005)


@pytest.mark.parametrize("steps", [1, 150])
def test_a_congested_triangle_has_the_textbook_prices(steps):
    # With 150 steps the limits are added only when broken.
    grid = power_network([(1, 2), (2, 3), (1, 3, {"rating_mva": 50})])
    devices = {"cheap": supply(10, at=1), "dear": supply(30, at=2), "load": demand(90, at=3)}
    result = netsim.schedule(case(devices, steps, networks={"electricity": grid}))
    assert result.cost == approx(steps * (60 * 10 + 30 * 30))
    assert result.prices.iloc[-1].tolist() == approx([steps, 10, 30, 50])


def test_each_island_balances_alone():
    networks = {"electricity": power_network([(1, 2), (3, 4)], {5: {}})}
    devices = {"grid": supply(10, at=1), "near": demand(5, at=2), "far": demand(7, at=4)}
    result = netsim.run(case(devices, networks=networks))
    assert result.status == "infeasible"
    assert first(result, "shortfalls")[["node", "device", "power"]].tolist() == ["4", "far", 7]
    served = netsim.run(case(devices | {"own": supply(20, at=3)}, networks=networks))
    assert (served.verdict, served.summary["linear"]["cost"]) == ("holds", approx(190))


def test_an_outage_holds_for_its_steps_only():
    devices = {"grid": supply(10, at=1), "load": demand(5, at=2, shed_cost=100)}
    outage = {"network": "electricity", "element": "1-2", "steps": [2]}
    result = netsim.run(case(devices, 3, networks={"electricity": power_network([(1, 2)])}, outages=[outage]))
    assert (result.verdict, result.schedule["load.shed"].tolist()) == ("holds", [0, 5, 0])


@pytest.mark.parametrize("pipe", [(1, 2), (2, 1)])
def test_pressure_limits_bound_the_flow_in_either_direction(pipe):
    # √(50² − 30²) = 40 kg/s, or 2,000 MW.
    devices = {"far": supply(1, "gas", at=1), "near": supply(5, "gas", at=2), "load": demand(2500, "gas", at=2)}
    result = netsim.run(case(devices, networks={"gas": gas_network([pipe])}))
    assert (result.status, result.verdict, result.cost) == ("optimal", "holds", approx(4500, rel=1e-5))


def test_an_upper_pressure_limit_forces_a_dear_flow():
    # At least 50 bar against at most 40 drives 30 kg/s, which a cone relaxation would not see.
    grid = gas_network([(1, 2)], {1: {"p_min_bar": 50, "p_max_bar": 60}, 2: {"p_max_bar": 40}})
    devices = {"dear": supply(5, "gas", at=1), "cheap": supply(1, "gas", at=2), "load": demand(2000, "gas", at=2)}
    result = netsim.run(case(devices, networks={"gas": grid}))
    assert (result.verdict, result.cost) == ("holds", approx(1500 * 5 + 500, rel=1e-5))


def test_a_gas_loop_splits_by_weymouth():
    devices = {"well": supply(1, "gas", at=1), "load": demand(1000, "gas", at=3)}
    result = netsim.schedule(case(devices, networks={"gas": gas_network([(1, 2), (3, 2), (1, 3)])}))
    direct = 20 / (1 + math.sqrt(0.5))
    assert first(result, "mass_flows").tolist()[1:] == approx([20 - direct, direct - 20, direct], rel=1e-4)
    high, low = first(result, "pressures")[["gas.1", "gas.3"]]
    assert math.sqrt(high**2 - direct**2) == approx(low, abs=1e-3)


def test_a_compressor_has_a_ratio_limit_and_burns_fuel():
    grid = gas_network([(2, 3)], {1: {"p_max_bar": 32}}, [(1, 2, {"ratio_max": 1.25, "fuel_fraction": 0.02})])
    devices = {"well": supply(1, "gas", at=1), "load": demand(2000, "gas", at=3, shed_cost=10)}
    result, carried = netsim.run(case(devices, networks={"gas": grid})), 50 * math.sqrt(40**2 - 30**2)
    assert (result.verdict, result.cost) == ("holds", approx(1.02 * carried + 10 * (2000 - carried), rel=1e-5))


def test_heat_losses_leave_out_pipes_that_stand():
    devices = {
        "plant": supply(1, "heat", at=1),
        "a": demand([8, 8, 0], "heat", at=2),
        "b": demand([4, 0, 0], "heat", at=3),
    }
    result = netsim.run(case(devices, 3, networks={"heat": heat_network([(1, 2), (2, 3)])}))
    assert result.verdict == "holds"
    assert result.schedule["plant.heat"].tolist() == approx([12.072, 8.036, 0], abs=1e-3)
    assert result.tables["temperatures"]["heat.3"].isna().tolist() == [False, True, True]


def test_a_heat_flow_limit_brings_in_a_second_source():
    grid = heat_network([(1, 2, {"max_flow_kg_s": 50, "loss_w_m_k": 0}), (2, 3, {"loss_w_m_k": 0})])
    devices = {"cheap": supply(1, "heat", at=1), "dear": supply(9, "heat", at=3), "load": demand(10, "heat", at=2)}
    result = netsim.run(case(devices, networks={"heat": grid}))
    assert (result.verdict, result.cost) == ("holds", approx(8 + 2 * 9, rel=1e-4))


def test_a_heat_loop_splits_by_friction():
    grid = heat_network([(1, 2, {"pipe": "short"}), (1, 2, {"pipe": "long", "length_m": 4000})], friction_law="rough")
    system = case({"plant": supply(1, "heat", at=1), "load": demand(24, "heat", at=2)}, networks={"heat": grid})
    for result in (netsim.schedule(system), netsim.run(system)):
        assert first(result, "mass_flows")["heat.short"] / first(result, "mass_flows")["heat.long"] == approx(
            2, rel=5e-3
        )
