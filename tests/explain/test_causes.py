"""Congestion, curtailment and infeasibility, each on a case that has one cause."""

import pytest
from pytest import approx
from systems import case, demand, gas_network, generator, heat_network, power_network, supply

import netsim


def wind(profile, **fields):
    return {"type": "renewable", "carrier": "electricity", "profile": profile, **fields}


CHP = {
    "type": "chp",
    "region": [{"heat": 0, "power": 0}, {"heat": 50, "power": 50}, {"heat": 0, "power": 60}],
    "cost": 10,
}
BATTERY = {
    "type": "storage",
    "carrier": "electricity",
    "energy": {"max": 5, "initial": 0, "final": 5},
    "charge": {"max": 50},
}
TIMED = generator(50, 10, min=20, commitment={"min_up_h": 3, "initially_on_h": 1})
FALLING = generator(50, 10, ramp_down=10, commitment={"initial_output": 40, "must_run": True})


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ({}, {("surplus", ""): 10}),
        ({"g": generator(50, 10, min=20)}, {("min_output", "g"): 20, ("surplus", ""): 10}),
        ({"g": TIMED}, {("min_time", "g"): 20, ("surplus", ""): 10}),
        ({"g": FALLING}, {("ramp", "g"): 30, ("surplus", ""): 10}),
        ({"g": CHP, "warmth": demand(25, "heat")}, {("heat_duty", "g"): 25, ("surplus", ""): 10}),
        ({"b": BATTERY}, {("full_store", "b"): 5}),
        ({"grid": supply(-5, max=15)}, {("cheaper_source", "grid"): 15, ("surplus", ""): 10}),
    ],
)
def test_a_cause_of_curtailment(others, expected):
    result = netsim.schedule(case({"wind": wind(60), "load": demand(50), **others}))
    assert result.tables["curtailment"].set_index(["cause", "element"])["energy"].to_dict() == approx(expected)


def test_the_line_that_holds_back_the_wind_is_named():
    grid = power_network([(1, 2, {"rating_mva": 30}), (2, 3, {"rating_mva": 20})])
    devices = {"wind": wind(45, at=1), "load": demand(70, at=2), "far": supply(5, at=3), "near": supply(9, at=2)}
    result = netsim.schedule(case(devices, minutes=30, networks={"electricity": grid}))
    assert result.tables["curtailment"].to_numpy().tolist() == [[1, "wind", "network", "1-2", 7.5]]
    assert result.tables["congestion"][["element", "hours", "shadow_price", "rent"]].to_numpy().tolist() == [
        ["1-2", 0.5, 9, 135],
        ["2-3", 0.5, 4, 40],
    ]


NETWORKS = {
    "electricity": power_network([(1, 2), (2, 3), (1, 3, {"rating_mva": 500})]),
    "gas": gas_network([(2, 3)], {1: {"p_max_bar": 32}}, [(1, 2, {"ratio_max": 1.1})]),
    "heat": heat_network([(1, 2, {"max_flow_kg_s": 900}), (2, 3)]),
}


@pytest.mark.parametrize(
    ("carrier", "element", "quantity", "path", "limit", "relief"),
    [
        ("electricity", "1-3", "line_flow", "networks.electricity.lines.1-3.rating_mva", 500, 1),
        ("gas", "3", "pressure_min", "networks.gas.nodes.3.p_min_bar", 30, -0.01),
        ("gas", "1", "pressure_max", "networks.gas.nodes.1.p_max_bar", 32, 0.01),
        ("gas", "1-2", "ratio_max", "networks.gas.compressors.1-2.ratio_max", 1.1, 0.0005),
        ("gas", "next", "supply_max", "devices.next.max", 100, 1),
        ("heat", "1-2", "pipe_flow", "networks.heat.pipes.1-2.max_flow_kg_s", 900, 1),
    ],
)
def test_a_shadow_price_equals_the_saving_of_a_re_solve(carrier, element, quantity, path, limit, relief):
    devices = {
        "far": supply(1, carrier, at=1),
        "next": supply(3, carrier, at=3, max=100),
        "near": supply(7, carrier, at=3),
    }
    system = case(devices | {"load": demand(2000, carrier, at=3)}, minutes=30, networks={carrier: NETWORKS[carrier]})
    result = netsim.schedule(system)
    saving_an_hour = 2 * (result.cost - netsim.schedule(netsim.load(system, set={path: limit + relief})).cost)
    price = result.tables["congestion"].set_index(["element", "quantity"])["shadow_price"][element, quantity]
    assert price * abs(relief) * (0.16 if carrier == "heat" else 1) == approx(saving_an_hour, rel=0.01)


def findings(*arguments, **keys):
    return " ".join(netsim.run(case(*arguments, **keys)).summary["findings"])


def test_infeasible_names_carrier_node_step_shortfall_and_limit():
    text = findings({"grid": supply(1, max=10), "load": demand([5, 50])}, 2)
    assert "electricity node system (load) is 40 MW short in step 2: grid is at its max of 10 MW" in text


def test_a_shortfall_behind_a_line_names_the_line():
    networks = {"electricity": power_network([(1, 2, {"rating_mva": 30})])}
    assert "20 MW short in step 1: line 1-2 is at its rating" in findings(
        {"grid": supply(1, at=1), "load": demand(50, at=2)}, networks=networks
    )


def test_a_surplus_and_an_impossible_rule_are_named():
    assert "15 MW in surplus in step 1: g is held at 20 MW" in findings(
        {"g": generator(50, 1, min=20), "load": demand(5)}
    )
    slow = BATTERY | {"charge": {"max": 2}}
    assert "b: its level cannot stay within its limits" in findings({"b": slow, "grid": supply(1)})


def test_shed_load_is_pointed_out_with_its_cause():
    unit = generator(50, 1, ramp_up=10, commitment={"initial_output": 10})
    text = findings({"g": unit, "load": demand(30, shed_cost=99)})
    assert "10 MWh of electricity load (load) is shed in step 1: g cannot ramp above 20 MW" in text


def test_shed_load_names_the_mode_in_the_way():
    modes = {"heating": {"outputs": {"heat": 3}, "max": 9}, "cooling": {"outputs": {"cooling": 3}, "max": 9}}
    devices = {
        "grid": supply(1),
        "pump": {"type": "converter", "input": "electricity", "modes": modes},
        "warm": demand(5, "heat"),
        "cold": demand(5, "cooling", shed_cost=10),
    }
    assert netsim.schedule(case(devices)).tables["shortfalls"]["cause"].tolist() == ["pump is in its heating mode"]
