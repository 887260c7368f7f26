"""Supplies, demands, renewables, storage and hubs against hand calculations."""

import pytest
from pytest import approx
from systems import case, demand, generator, power_network, supply

import netsim


def store(**fields):
    return {"type": "storage", "carrier": "electricity", **fields}


def run(*arguments, **keys):
    result = netsim.run(case(*arguments, **keys))
    assert result.verdict == "holds"
    return result


def test_storage_burns_no_energy():
    port = {"max": 1, "efficiency": 0.9}
    battery = store(energy={"max": 5, "initial": 5}, charge=port, discharge=port)
    assert run({"b": battery, "grid": supply(-50), "load": demand(1)}).cost == approx(-50)


@pytest.mark.parametrize("minutes", [120, 60, 15])
def test_self_discharge_is_the_same_at_any_step(minutes):
    idle = store(energy={"max": 100, "initial": 100, "final": 81}, loss_per_h=0.1)
    result = run({"b": idle, "grid": supply(1, sell_price=0)}, 120 // minutes, minutes)
    assert result.schedule["b.electricity"].abs().max() == approx(0, abs=1e-7)


def test_storage_across_carriers():
    tank = store(
        carrier="hydrogen",
        energy={"max": 99},
        charge={"from": "electricity", "efficiency": 0.8},
        discharge={"to": "gas", "efficiency": 0.5, "cost": 1},
    )
    assert run({"tank": tank, "grid": supply(10), "load": demand([0, 4], "gas")}, 2).cost == approx(10 * 10 + 4)


def test_a_fleet_is_not_one_store():
    # One vehicle gives at least 6, so two cannot share 14 as 8 + 6 if each has 7 at most; they can as 7 + 7.
    car = store(count=2, available=[1, 1, 0], energy={"max": 7}, discharge={"min": 6})
    assert run({"car": car, "grid": supply([1, 10, 10]), "load": demand([0, 10, 3])}, 3).cost == approx(7 + 30 + 30)


def test_a_supply_never_buys_and_sells_at_once():
    grid = supply(10, max=100, sell_price=50, sell_max=100, efficiency=0.8)
    assert run({"grid": grid, "load": demand(8)}).cost == approx(100)
    assert run({"grid": grid, "sun": {"type": "renewable", "carrier": "electricity", "profile": 10}}).cost == approx(
        -400
    )


def test_unlimited_trade_is_an_input_error():
    with pytest.raises(netsim.InputError, match="limit"):
        run({"cheap": supply(1), "dear": supply(9, sell_price=5)})


def test_shifting_pays_in_both_directions():
    load = demand(10, shift={"up": 0.5, "down": 0.2, "cost": 1})
    assert run({"grid": supply([10, 30]), "load": load}, 2).cost == approx(12 * 10 + 8 * 30 + 4)


@pytest.mark.parametrize("minutes", [60, 30])
def test_transfer_only_goes_forwards(minutes):
    repeat = 60 // minutes
    prices = [price for price in (30, 50, 10, 5) for _ in range(repeat)]
    load = demand(10, transfer={"fraction": 0.5, "delay_h": 2, "cost": 1})
    assert run({"grid": supply(prices), "load": load}, 4 * repeat, minutes).cost == approx(5 * 80 + 15 * 15 + 10)


def test_shed_and_curtailed_energy_are_reported():
    wind = {
        "type": "renewable",
        "carrier": "electricity",
        "profile": [10, 2],
        "scale": 2,
        "efficiency": 0.5,
        "curtailment_cost": 3,
    }
    summary = run({"wind": wind, "load": demand(6, shed_cost=100)}, 2, 30).summary
    assert (summary["curtailed_energy"], summary["shed_energy"], summary["cost"]) == (2, {"electricity": 2}, 206)


def test_a_hub_spills_only_its_own_surplus():
    hub = {"at": {"electricity": 2}, "spill": ["electricity"], "devices": {"g": generator(3, 0, min=3)}}
    devices = {"grid": supply(-10, at=1, max=50), "load": demand(5, at=2)}
    result = netsim.schedule(case(devices, hubs={"h": hub}, networks={"electricity": power_network([(1, 2)])}))
    assert result.cost == approx(-50)


def test_carbon_price_and_cap():
    devices = {"coal": supply(10, emission_factor=1), "clean": supply(40), "load": demand(10)}
    capped = run(devices, emissions={"cap": 4, "price": 5}).summary
    assert (capped["emissions"], capped["cost"]) == approx((4, 4 * 15 + 6 * 40))
    assert run(devices, emissions={"price": 31}).summary["emissions"] == 0
