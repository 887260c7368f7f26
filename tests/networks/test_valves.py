"""Valves, bypasses and the limits of stations, against hand calculations."""

import pytest
from pytest import approx
from systems import SHARED, case, demand, gas_network, supply

import netsim

SHAPE = {"length_m": 2000, "diameter_mm": 500, "roughness_mm": 0.05}


def two_zones(state, steps=2, **settings):
    """The cheap well at 1 feeds 3 through a valve. The dear one at 4 needs more pressure than 1 can bear."""
    nodes = {1: {"p_max_bar": 40}, 2: {}, 3: {}, 4: {"p_min_bar": 41}}
    grid = gas_network([(1, 2, SHAPE)], nodes, [(4, 3, {"ratio_min": 0.5, "ratio_max": 1, "bypass": 1})], **settings)
    grid["valves"] = [{"valve": "v", "from": 2, "to": 3, "state": state}]
    devices = {"cheap": supply(10, "gas", at=1), "dear": supply(30, "gas", at=4), "load": demand(100, "gas", at=3)}
    return case(devices, steps, networks={"gas": grid})


@pytest.mark.parametrize("linepack", [False, True])
@pytest.mark.parametrize(("state", "cost"), [("open", 2000), ("closed", 6000), ("free", 2000)])
def test_the_states_of_a_valve(state, cost, linepack):
    result = netsim.run(two_zones(state, linepack=linepack))
    assert (result.verdict, result.cost) == ("holds", approx(cost, rel=1e-4))


def station(prices=(10, 30), **columns):
    """A load of 100 MW and a supply at either side of it. They are cheap in turn."""
    grid = gas_network([(2, 3)], {}, [(1, 2, {"ratio_min": 1.2, "fuel_fraction": 0.02, **columns})])
    devices = {"west": supply(list(prices), "gas", at=1), "east": supply(20, "gas", at=3)}
    devices |= {f"load{node}": demand(100, "gas", at=node) for node in (1, 3)}
    return case(devices, 2, networks={"gas": grid})


def test_a_bypass_saves_fuel_and_lets_gas_back():
    assert netsim.run(station()).cost == approx(2020 + 5000)
    result = netsim.run(station(bypass=1))
    assert (result.verdict, result.cost) == ("holds", approx(2000 + 4000))
    assert result.tables["valve_states"]["gas.1-2"].tolist() == [1, 1]
    assert result.tables["flows"]["gas.1-2"].tolist() == approx([100, -100])


def test_a_stations_flow_limit():
    result = netsim.run(station(max_flow_kg_s=1.5))
    assert (result.verdict, result.cost) == ("holds", approx(1765 + 500 + 5000))
    (limit,) = result.tables["binding_limits"].query("quantity == 'station_flow'").itertuples()
    assert (limit.step, limit.shadow_price) == (1, approx(50 * (20 - 10.2)))
    checked = netsim.validate(station(max_flow_kg_s=1.5), netsim.run(station()).schedule)
    assert checked.violations[["element", "step", "quantity"]].values.tolist() == [["1-2", 1, "mass_flow"]]


def test_a_foreign_schedule_gets_its_states_chosen():
    schedule = netsim.run(station(bypass=1)).schedule
    assert [netsim.validate(station(bypass=it), schedule).verdict for it in (1, 0)] == ["holds", "violated"]


def test_states_pass_through_windows():
    result = netsim.run(station(bypass=1), window=1, overlap=0)
    assert (result.verdict, result.cost) == ("holds", approx(6000))


def test_an_unknown_state_is_refused():
    with pytest.raises(netsim.InputError, match="'shut' is none of open, closed, free"):
        two_zones("shut")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif(not SHARED.exists(), reason="the outside data is absent")
def test_gaslib_582_holds():
    system = netsim.import_case("gaslib", *(SHARED / f"outside/gaslib/GasLib-582.{end}" for end in ("net", "scn")))
    result = netsim.run(system)
    assert (result.verdict, result.summary["shed_energy"]) == ("holds", {"gas": 0})
    assert set(result.tables["valve_states"].iloc[0, 1:]) == {0, 1, 2}
