"""The final prices and binding limits, against PYPOWER, hand calculations and solving again."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from importers.samples import PGLIB
from planted.system import Planted
from pypower.api import ppoption, runopf
from pytest import approx
from systems import case, demand, gas_network, generator, heat_network, power_network, supply

import netsim
from netsim.importers.matpower import parse

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
slow = pytest.mark.slow
PARTS = ("final_energy_prices", "final_loss_prices", "final_congestion_prices")


def wind(profile, **fields):
    return {"type": "renewable", "carrier": "electricity", "profile": profile, **fields}


def worth(result, element, quantity):
    return result.tables["final_congestion"].set_index(["element", "quantity"]).loc[element, quantity]


def causes(result):
    return result.tables["curtailment"].groupby(["cause", "element"])["energy"].sum().loc[lambda it: it > 1e-3]


@pytest.mark.parametrize(
    "name",
    ["5_pjm", "30_ieee"]
    + [
        pytest.param(name, marks=slow)
        for name in (
            *("3_lmbd", "14_ieee", "24_ieee_rts", "39_epri", "57_ieee", "60_c", "73_ieee_rts", "89_pegase", "118_ieee"),
            *("162_ieee_dtc", "179_goc", "200_activ", "240_pserc", "300_ieee", "500_goc", "588_sdet"),
            *("14_ieee__api", "73_ieee_rts__api", "118_ieee__api", "30_as__sad"),
        )
    ],
)
def test_prices_equal_those_of_pypower(name):
    (path,) = PGLIB.rglob(f"pglib_opf_case{name}.m")
    data = parse(path)
    data["gen"] = np.pad(data["gen"], ((0, 0), (0, 21 - data["gen"].shape[1])))
    reference = runopf(data, ppoption(VERBOSE=0, OUT_ALL=0))
    result = netsim.run(netsim.import_case("matpower", path))
    buses = [f"electricity.{bus:.0f}" for bus in reference["bus"][:, 0]]
    expected = reference["bus"][:, 13]
    assert result.tables["final_prices"][buses].iloc[0].tolist() == approx(expected, 5e-3, 5e-5 * np.median(expected))
    assert sum(result.tables[it][buses].iloc[0] for it in PARTS).tolist() == approx(expected, 5e-3, 0.01)


def feeder(price=40, load=80, minutes=60, per_mw=1, others=None, **keys):
    """A resistance of 0.05 pu between a bus that is held at 1 pu and a load."""
    devices = {
        "grid": supply(np.divide(price, per_mw).tolist(), at=1, voltage_pu=1.0),
        "load": demand(np.multiply(load, per_mw).tolist(), at=2),
    }
    network = power_network([(1, 2, {"r_pu": 0.05, "x_pu": 1e-4})])
    units = {"power": "MW" if per_mw == 1 else "kW"}
    return case(
        devices | (others or {}), np.size(load), minutes, networks={"electricity": network}, units=units, **keys
    )


def delivery_factor(load_mw):
    """The feed P meets P − r·P² = load, so it rises by 1/√(1 − 4·r·load)."""
    return 1 / np.sqrt(1 - 4 * 0.05 * np.divide(load_mw, 100))


@pytest.mark.parametrize(("price", "minutes", "per_mw"), [(40, 60, 1), (40, 15, 1000), (-30, 120, 1), (0, 60, 1)])
def test_a_price_holds_the_marginal_losses_at_any_step_length_unit_and_sign(price, minutes, per_mw):
    tables = netsim.run(feeder(price, 80, minutes, per_mw)).tables
    at_load = price * delivery_factor(80)
    expected = {"final_prices": [price, at_load], PARTS[0]: [at_load] * 2, PARTS[1]: [price - at_load, 0]}
    for name, values in (expected | {PARTS[2]: [0, 0]}).items():
        assert (per_mw * tables[name].iloc[0, 1:]).tolist() == approx(values, abs=2e-4), name
    assert tables["prices"].iloc[0, 1:].tolist() == approx([price / per_mw] * 2)
    assert tables["final_binding_limits"].empty


def test_a_step_without_load_has_the_price_of_its_first_unit():
    prices = netsim.run(feeder([40, 25], [80, 0])).tables["final_prices"]
    assert prices.iloc[1, 1:].tolist() == approx([25, 25], rel=1e-4)


def test_at_a_kink_the_price_is_that_of_more_load_and_the_worth_that_of_more_room():
    gas = {"cheap": supply(3, "gas", max=10), "dear": supply(8, "gas"), "homes": demand(10, "gas")}
    heat = {"boiler": supply(5, "heat", max=4), "warmth": demand(4, "heat")}
    result = netsim.run(feeder(others=gas | heat))
    prices = result.tables["final_prices"].iloc[0]
    assert prices.filter(like="gas").item() == approx(8) and prices.filter(like="heat").isna().item()
    assert result.tables["final_binding_limits"].empty


@pytest.mark.parametrize("weights", [(0.5, 0.5), pytest.param((0.99, 0.01), marks=slow)])
def test_prices_do_not_depend_on_a_scenarios_weight(tmp_path, weights):
    rows = {"scenario": ["low", "high"], "probability": weights, "step": 1, "load": [30, 90]}
    pd.DataFrame(rows).to_csv(tmp_path / "scenarios.csv", index=False)
    uncertainty = {"table": str(tmp_path / "scenarios.csv"), "cvar": {"alpha": 0.5, "weight": 0.7}}
    others = {"cheap": supply(10, at=1, max=20)}
    result = netsim.run(feeder(others=others, uncertainty=uncertainty))
    prices = result.tables["final_prices"].set_index("scenario")["electricity.2"]
    assert prices[["low", "high"]].tolist() == approx(40 * delivery_factor([30, 90]), rel=1e-4)
    assert worth(result, "cheap", "supply_max")[["hours", "shadow_price"]].tolist() == approx([1, 30], rel=1e-4)


PIPE = {"length_m": 60_000, "diameter_mm": 300, "friction": 0.01}
BURNING = {"ratio_max": 1.1, "fuel_fraction": 0.02}
SLOW_WATER = {1: {"flow_kg_s": 500, "t_max_c": 92}, 2: {"flow_kg_s": -500}}
# The carrier, its network, its load at the last node, and the fields of the cheap supply at the first.
SYSTEMS = {
    "rating": ("electricity", power_network([(1, 2), (2, 3), (3, 1, {"rating_mva": 60})]), 150, {}),
    "angle": ("electricity", power_network([(1, 2), (2, 3), (3, 1, {"angle_min_deg": -3})]), 150, {}),
    "voltage": ("electricity", power_network([(1, 2), (2, 3, {"r_pu": 0.2})]), 150, {}),
    "reactive": ("electricity", power_network([(1, 2), (2, 3)]), 150, {"reactive": {"min": -20, "max": 20}}),
    "gas": ("gas", gas_network([(2, 3)], {1: {"p_max_bar": 32}}, [(1, 2, BURNING)]), 2000, {}),
    "station": ("gas", gas_network([(2, 3)], None, [(1, 2, {"max_flow_kg_s": 10})]), 2000, {}),
    "outlet": ("gas", gas_network([(2, 3)], None, [(1, 2, {"outlet_max_bar": 35})]), 2000, {}),
    "linepack": ("gas", gas_network([(1, 2, PIPE), (2, 3, PIPE)], linepack=True), 2000, {}),
    "blend": ("gas", gas_network([(1, 2), (2, 3)], hydrogen_max=0.2), 500, {"hydrogen_share": 1}),
    "water": ("heat", heat_network([(1, 2, {"max_flow_kg_s": 20}), (2, 3)]), 5, {}),
    "pumps": ("heat", heat_network([(1, 2), (2, 3)], pump_head_max_bar=3, consumer_head_min_bar=1), 40, {}),
    "delay": ("heat", heat_network([(1, 2)], SLOW_WATER, control="temperature"), 80, {}),
}  # fmt: skip


@cache
def system(name):
    """A cheap supply that the network holds back, and a dear one at the load. A grid's losses call for the repair."""
    carrier, network, load, fields = SYSTEMS[name]
    last, steps = max(it["node"] for it in network["nodes"]), 2 if name in ("linepack", "delay") else 1
    devices = {
        "far": supply([10, 30][:steps], carrier, at=1, **fields),
        "near": supply(
            70, carrier, at=last, **({"reactive": {"min": 0, "max": 0}} if carrier == "electricity" else {})
        ),
        "load": demand(load, carrier, at=last),
    }
    networks = {carrier: network}
    if name == "blend":
        devices["natural"] = supply(40, "gas", at=1)
    if name == "delay":
        del devices["near"]
    if carrier != "electricity":
        devices |= {"grid": supply(1, at=1), "town": demand(50, at=2)}
        networks["electricity"] = power_network([(1, 2)])
    built = case(devices, steps, 30, networks=networks)
    return built, netsim.run(built)


def with_load(built, carrier, node, profile):
    return netsim.run(netsim.load(built, set={"devices.more": demand(profile, carrier, at=node)}))


@pytest.mark.parametrize("name", [it if it in ("rating", "gas") else pytest.param(it, marks=slow) for it in SYSTEMS])
def test_a_price_equals_the_cost_of_a_little_more_load(name):
    (carrier, _, load, _), (built, result) = SYSTEMS[name], system(name)
    more = 1e-3 * load * (np.arange(built.steps) == 0)
    added = with_load(built, carrier, 2, more.tolist()).cost - result.cost
    assert result.tables["final_prices"][f"{carrier}.2"][0] == approx(added / (more[0] * built.step_h), rel=5e-3)


LIMITS = [
    ("rating", "3-1", "line_flow", "networks.electricity.lines.3-1.rating_mva", -60, 0.1),
    ("voltage", "3", "voltage_min", "networks.electricity.nodes.3.v_min_pu", 0.9, -1e-3),
    ("gas", "3", "pressure_min", "networks.gas.nodes.3.p_min_bar", 30, -0.01),
    ("water", "1-2", "pipe_flow", "networks.heat.pipes.1-2.max_flow_kg_s", 20, 0.05),
    ("angle", "3-1", "line_angle", "networks.electricity.lines.3-1.angle_min_deg", -3, -0.01),
    ("voltage", "1", "voltage_max", "networks.electricity.nodes.1.v_max_pu", 1.1, 1e-3),
    ("reactive", "far", "reactive_max", "devices.far.reactive.max", 20, 0.05),
    ("gas", "1", "pressure_max", "networks.gas.nodes.1.p_max_bar", 32, 0.01),
    ("gas", "1-2", "ratio_max", "networks.gas.compressors.1-2.ratio_max", 1.1, 5e-4),
    ("station", "1-2", "station_flow", "networks.gas.compressors.1-2.max_flow_kg_s", 10, 0.05),
    ("outlet", "1-2", "outlet_max", "networks.gas.compressors.1-2.outlet_max_bar", 35, 0.01),
    ("linepack", "3", "pressure_min", "networks.gas.nodes.3.p_min_bar", 30, -0.05),
    ("blend", "1", "hydrogen_max", "networks.gas.hydrogen_max", 0.2, 1e-3),
    ("pumps", "1", "pump_head", "networks.heat.pump_head_max_bar", 3, 0.005),
    ("pumps", "3", "consumer_head", "networks.heat.consumer_head_min_bar", 1, -0.005),
    ("delay", "1", "temperature_max", "networks.heat.nodes.1.t_max_c", 92, 0.05),
]


@pytest.mark.parametrize(
    ("name", "element", "quantity", "path", "limit", "relief"),
    LIMITS[:3] + [pytest.param(*row, marks=slow) for row in LIMITS[3:]],
)
def test_a_limits_worth_equals_the_saving_of_a_re_solve(name, element, quantity, path, limit, relief):
    built, result = system(name)
    saving = (
        result.cost - netsim.run(netsim.load(built, set={path: (limit if relief < 0 else abs(limit)) + relief})).cost
    )
    row, limits = worth(result, element, quantity), result.tables["final_binding_limits"]
    # The key of the blend is the limit of every node.
    price = row["shadow_price"] if name != "blend" else limits["shared_price"].sum()
    assert price * row["hours"] * abs(relief) == approx(saving, rel=0.01)
    assert limits.query("element == @element and quantity == @quantity")["limit"].iloc[0] == approx(limit)
    assert limits.columns.equals(result.tables["binding_limits"].columns)


def test_the_worth_of_a_temperature_is_the_cheap_heat_that_it_displaces():
    def run(coldest):
        devices = {
            "plant": supply(20, "heat", at=1),
            "local": supply(5, "heat", at=2, max=0.25),
            "homes": demand(0.3, "heat", at=2),
        }
        return netsim.run(case(devices, networks={"heat": heat_network([(1, 2)], {2: {"t_min_c": coldest}})}))

    result = run(85)
    saving = result.cost - run(84.99).cost
    assert worth(result, "2", "temperature_min")["shadow_price"] * 0.01 == approx(saving, rel=0.01)


def test_a_line_that_is_nearly_full_sets_no_price():
    network = power_network([(1, 2, {"r_pu": 1e-4, "x_pu": 1e-4, "rating_mva": 10.02})])
    devices = {"grid": supply(20, at=1), "near": supply(500, at=2, reactive={"min": 0, "max": 0})}
    network["lines"].append({"line": "long", "from": "1", "to": "3", "r_pu": 0.05, "x_pu": 0.1})
    network["nodes"].append(network["nodes"][0] | {"node": "3"})
    loads = {"town": demand(10, at=2), "city": demand(100, at=3)}
    result = netsim.run(case(devices | loads, networks={"electricity": network}))
    assert result.tables["final_prices"]["electricity.2"][0] == approx(20, rel=1e-3)
    assert "line_flow" not in set(result.tables["final_binding_limits"]["quantity"])


@slow
def test_beside_a_dear_heat_source_that_rests_the_price_is_that_of_the_passing_water():
    devices = {
        "plant": supply(20, "heat", at=1),
        "peaker": supply(70, "heat", at=2),
        "homes": demand(5, "heat", at=3),
        "grid": supply(1, at=1),
        "town": demand(50, at=2),
    }
    networks = {"heat": heat_network([(1, 2), (2, 3)]), "electricity": power_network([(1, 2)])}
    assert netsim.run(case(devices, networks=networks)).tables["final_prices"]["heat.2"][0] == approx(20, rel=0.01)


def test_the_cases_own_rules_have_their_worth():
    others = {
        "coal": generator(60, 10, at=1, emission_factor=1),
        "hydro": generator(60, 15, at=1),
        "idle": generator(60, 5, at=1),
        "spare": generator(10, 33, at=1),
    }
    rules = {
        "water": {"terms": {"hydro.electricity": 1}, "over": "horizon", "max": 12},
        "ban": {"terms": {"idle.electricity": 1}, "max": 0},
    }
    result = netsim.run(feeder(40, [80, 80], 30, others=others, constraints=rules, emissions={"cap": 20}))
    table = result.tables["final_congestion"].set_index("element")[["shadow_price", "relief_worth"]]
    expected = {"water": [25, 3], "emissions": [30, 6], "ban": [35, 0]}
    assert table.T.to_dict("list") == {name: approx(values, rel=1e-4) for name, values in expected.items()}


def test_reserve_is_worth_what_the_unit_that_holds_it_forgoes():
    result = netsim.run(feeder(others={"unit": generator(50, 10, at=1)}, reserve=15))
    assert worth(result, "reserve", "reserve")["shadow_price"] == approx(30, rel=1e-4)


@pytest.mark.parametrize(
    ("far_line", "expected"),
    [({"r_pu": 0.3}, ("voltage", "3")), ({"rating_mva": 30}, ("network", "2-3"))],
)
def test_the_limit_behind_curtailment_is_named(far_line, expected):
    """Another line is full too, and is worth more, but holds back no wind."""
    network = power_network([(1, 2), (2, 3, far_line), (1, 4, {"rating_mva": 50})])
    devices = {
        "grid": supply(40, at=1, voltage_pu=1.0),
        "wind": wind(70, at=3, reactive={"min": 0, "max": 0}),
        "town": demand(100, at=1),
        "island": demand(90, at=4),
        "diesel": supply(500, at=4),
    }
    result = netsim.run(case(devices, networks={"electricity": network}))
    assert causes(result).to_dict() == {expected: approx(result.summary["curtailed_energy"])}
    assert result.summary["curtailed_energy"] > 20
    assert result.tables["final_congestion_prices"]["electricity.3"][0] < -40


def test_the_limit_behind_shed_load_is_named():
    devices = {"grid": supply(40, at=1), "town": demand(150, at=2, shed_cost=900)}
    result = netsim.run(case(devices, networks={"electricity": power_network([(1, 2, {"r_pu": 0.2})])}))
    assert result.tables["final_prices"]["electricity.2"][0] == approx(900)
    assert "voltage of" in result.tables["shortfalls"]["cause"].item()


def test_no_penalty_becomes_a_price_where_a_step_cannot_be_repaired():
    result = netsim.run(feeder(40, [80, 400]))
    assert set(result.violations["step"]) == {2}
    assert result.tables["final_prices"]["electricity.2"].tolist() == approx(
        [40 * delivery_factor(80), np.nan], 1e-4, nan_ok=True
    )
    assert any("no multipliers that price step 2" in it for it in result.summary["findings"])


def test_a_schedule_that_holds_as_it_is_has_final_prices_and_others_have_none():
    devices = {"grid": supply(5, at=1), "town": demand(10, at=2)}
    result = netsim.run(case(devices, networks={"electricity": power_network([(1, 2, {"r_pu": 0})])}))
    assert result.summary["repair"] is None
    assert result.tables["final_prices"].iloc[0, 1:].tolist() == approx([5, 5])
    nearest = netsim.repair(feeder(), pd.DataFrame({"grid.electricity": [80]}))
    for without in (nearest, netsim.schedule(feeder())):
        assert not [name for name in without.tables if name.startswith("final_")]


def test_windows_give_the_same_prices_and_all_is_stored(tmp_path):
    loads, others = [80, 40, 60, 90], {"coal": generator(60, 10, at=1, emission_factor=1)}
    result = netsim.run(feeder(40, loads, others=others, emissions={"cap": 100}), window=3, overlap=1)
    assert result.tables["final_prices"]["electricity.2"].tolist() == approx(40 * delivery_factor(loads), rel=0.02)
    assert result.tables["final_binding_limits"]["limit"].tolist() == approx([25] * 4)
    stored = netsim.load_result(result.save(tmp_path))
    for name in ("final_prices", "final_binding_limits", "final_congestion", *PARTS):
        pd.testing.assert_frame_equal(stored.tables[name], result.tables[name], check_dtype=False)


@slow
@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in ("power", "coupled") for seed in range(20, 26)])
def test_on_random_systems_more_load_costs_between_the_prices_before_and_after(kind, seed):
    planted = Planted(kind, seed)
    result = netsim.run(planted.case())
    prices = result.tables["final_prices"].set_index("step").stack()
    step, column = prices.index[np.random.default_rng(seed).integers(len(prices))]
    # Less than the tightest margin of a planted limit.
    more = 1e-4 * planted.scale_mw * planted.per_mw * (np.arange(planted.steps) == step - 1)
    planted.devices["more"] = demand(more, column.split(".")[0], at=int(column.split(".")[1]))
    again = netsim.run(planted.case())
    if (again.schedule - result.schedule).filter(regex=r"\.(electricity|gas|heat)$").abs().max(
        axis=None
    ) > 30 * more.sum():
        assert again.cost == approx(result.cost, rel=1e-3)
        pytest.skip("the second run ends at another local optimum")
    low, high = sorted([prices[step, column], again.tables["final_prices"][column][step - 1]])
    room = 0.005 * abs(high) + 0.05 / planted.per_mw
    assert low - room <= (again.cost - result.cost) / (more.sum() * planted.step_h) <= high + room


def test_steady_gas_flow_needs_no_repair_for_its_final_prices():
    devices = {"well": supply(5, "gas", at=1), "town": demand(100, "gas", at=2)}
    result = netsim.run(case(devices, networks={"gas": gas_network([(1, 2)])}))
    assert result.tables["final_prices"][["step", "gas.2"]].to_numpy().tolist() == [[1, 5]]
    assert not any("final prices" in it for it in result.summary["findings"])


def test_a_very_small_device_does_not_set_the_price():
    """The barrier leaves the 10 W of the lamp's own cell well inside their bounds."""
    cell = {"type": "generator", "at": 2, "max": 1e-5, "cost": {"power": 39.9}}
    result = netsim.run(netsim.load(feeder(40, 80), set={"devices.cell": cell}))
    assert result.tables["final_prices"]["electricity.2"][0] == approx(40 * delivery_factor(80), 1e-4)
