"""Fixed water flows that the case leaves out hold no device back without a word."""

import pytest
from pytest import approx
from systems import case, demand, heat_network, supply

import netsim

PIPES = {"heat": heat_network([(1, 2), (1, 3)], control="temperature")}
TOWN = {"plant": supply(10, "heat", at=1), "homes": demand(4, "heat", at=2)}


def test_a_converter_without_a_max_gets_the_flow_that_its_loads_need():
    chiller = {"type": "converter", "at": {"heat": 3}, "input": "heat", "outputs": {"cooling": 0.5}}
    devices = TOWN | {"chiller": chiller, "store": demand([1, 4], "cooling", shed_cost=500)}
    # 8 MW of heat at 0.16 MW for each kg/s.
    with pytest.warns(netsim.InputWarning, match=r"chiller: has no max, .* flow of 50 kg/s"):
        system = case(devices, 2, networks=PIPES)
    assert netsim.schedule(system).summary["shed_energy"]["cooling"] == approx(0, abs=1e-6)


def test_a_store_at_a_node_without_flow_is_named():
    tank = {"type": "storage", "carrier": "heat", "at": 3, "energy": {"max": 5}}
    with pytest.warns(netsim.InputWarning, match="tank: exchanges no heat"):
        case(TOWN | {"tank": tank}, networks=PIPES)
