"""The user's own constraints and links: in the schedule, the audit, the prices and the causes. All worked by hand."""

import pandas as pd
import pytest
from pytest import approx
from systems import case, demand, generator, power_network, supply

import netsim

WIND = {"type": "renewable", "carrier": "electricity", "profile": 30}


def fuel_contract(minutes=60, **rule):
    devices = {
        "well": supply(10, "gas"),
        "plant": {"type": "generator", "max": 50, "fuel": {"carrier": "gas", "power": 2}},
        "town": demand(20, shed_cost=100),
    }
    return case(devices, 2, minutes, constraints={"contract": {"terms": {"well.gas": 1}} | rule})


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize("over", ["step", "horizon"])
def test_a_fuel_contract_has_a_shadow_price_and_is_the_cause_of_shed_load(minutes, over):
    hours = 2 * minutes / 60
    limit = 30 * (hours if over == "horizon" else 1)
    result = netsim.run(fuel_contract(minutes, over=over, max=limit))
    assert (result.verdict, result.cost) == ("holds", approx((300 + 500) * hours))
    (row,) = result.tables["congestion"].itertuples()
    # One more unit of gas costs 10, and serves half a unit of load.
    assert (row.element, row.unit, row.hours) == ("contract", "MWh" if over == "horizon" else "MW", hours)
    assert (row.shadow_price, row.rent, row.relief_worth) == approx((40, 1200 * hours, 12 * hours))
    assert all("constraint contract is at its" in cause for cause in result.tables["shortfalls"]["cause"])


@pytest.mark.slow
def test_a_foreign_schedule_is_audited_and_completed_within_the_constraints():
    system = fuel_contract(over="horizon", max=60)
    (violation,) = netsim.validate(system, pd.DataFrame({"well.gas": [40, 40]})).summary["violations"]
    assert list(violation.values()) == ["constraints", "contract", 2, "constraint", 80, 60]
    assert netsim.repair(system, pd.DataFrame({"well.gas": [40, 40]})).verdict == "holds"
    devices = {"a": supply(1), "b": supply(2), "c": supply(3), "load": demand(10)}
    shared = case(devices, constraints={"interface": {"terms": {"a.electricity": 1, "b.electricity": 1}, "max": 7}})
    assert netsim.validate(shared, pd.DataFrame({"a.electricity": [4]})).cost == approx(4 + 6 + 9)


def test_most_starts_keep_a_unit_on_and_so_curtail():
    plant = generator(50, 10, min=10, commitment={"initially_off_h": 1})
    devices = {"plant": plant, "wind": WIND | {"profile": [0, 30, 0]}, "load": demand(30)}
    rule = {"terms": {"plant.starts": 1}, "over": "horizon", "max": 1}
    system = case(devices, 3, 30, constraints={"wear": rule})
    result = netsim.run(system)
    assert result.cost == approx(700 / 2)
    assert result.tables["curtailment"][["cause", "element", "energy"]].values.tolist() == [["constraint", "wear", 5]]
    given = pd.DataFrame({"plant.electricity": [30, 0, 30]})
    assert [it["value"] for it in netsim.validate(system, given).summary["violations"]] == [2]


@pytest.mark.parametrize(
    "rule", [{"terms": {"grid.electricity": 1}, "min": -5}, {"terms": {"wind.electricity": 1}, "max": 15}]
)
def test_an_export_limit_is_the_cause_of_curtailment(rule):
    devices = {"wind": WIND, "grid": supply(50, sell_price=20), "load": demand(10)}
    result = netsim.run(case(devices, constraints={"export": rule}))
    assert result.tables["curtailment"][["cause", "element", "energy"]].values.tolist() == [
        ["constraint", "export", 15]
    ]
    assert result.tables["binding_limits"]["shadow_price"].tolist() == approx([20])


@pytest.mark.parametrize("rule", [{"max": 5}, {"min": 50}])
def test_a_constraint_is_named_where_it_leaves_no_schedule(rule):
    rules = {"permit": {"terms": {"grid.electricity": 1}} | rule}
    result = netsim.run(case({"grid": supply(1, max=20), "load": demand(10)}, constraints=rules))
    assert result.status == "infeasible"
    assert "permit" in " ".join(result.summary["findings"])


def test_copies_add_up_and_a_device_that_is_left_out_counts_as_nothing():
    hub = {"devices": {"unit": generator(10, 1, count=3), "old": generator(9, 0, count=0), "grid": supply(5)}}
    hub["devices"]["load"] = demand(30)
    rule = {"terms": {"site.unit.electricity": [1, 2], "site.old.electricity": 1}, "max": [12, 20]}
    system = case(steps=2, hubs={"site": hub}, constraints={"cap": rule})
    assert [netsim.run(system).cost, netsim.run(system, window=1, overlap=0).cost] == approx([102 + 110] * 2)


@pytest.mark.slow
def test_the_repair_keeps_a_constraint_in_every_scenario():
    devices = {"grid": supply(10, at=1), "dear": supply(90, at=2), "load": demand(30, at=2)}
    result = netsim.run(
        case(
            devices,
            networks={"electricity": power_network([(1, 2)])},
            constraints={"import": {"terms": {"grid.electricity": 1}, "max": 10}},
            uncertainty={"errors": {"load": 0.1}, "samples": 2, "scenarios": 2},
        )
    )
    assert result.verdict == "holds" and result.summary["repair"]
    assert result.schedule["grid.electricity"].tolist() == approx([10, 10], abs=1e-5)


def test_a_full_link_has_a_shadow_price_and_is_a_cause():
    cable = {"type": "link", "carrier": "electricity", "from": "a", "to": "b", "max": 10, "reverse_max": 10}
    devices = {
        "wind": WIND | {"at": "a"},
        "cable": cable | {"efficiency": 0.9},
        "city": demand(20, at="b", shed_cost=50),
    }
    result = netsim.run(case(devices))
    assert result.tables["congestion"][["element", "shadow_price"]].values.tolist() == [["cable@from", approx(45)]]
    assert result.tables["curtailment"][["cause", "element"]].values.tolist() == [["network", "cable@from"]]
    assert "cable@to brings all it can, 9 MW" in result.tables["shortfalls"]["cause"][0]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({}, "constraints.contract: needs a min or a max"),
        ({"min": 2, "max": 1}, r"min \(2\) is above max"),
        ({"max": [1, 2], "over": "horizon"}, "single numbers"),
        ({"max": 1, "terms": {}}, "terms"),
        ({"max": 1, "terms": {"wel.gas": 1}}, "terms.wel.gas: is no column of the schedule; did you mean 'well.gas'"),
        ({"max": 1, "terms": {"plant.starts": 1}}, "plant has no commitment"),
        ({"max": 1, "terms": {"plant.reactive": 1}}, "only the full physics"),
    ],
)
def test_bad_input(rule, message):
    with pytest.raises(netsim.InputError, match=message):
        fuel_contract(**rule)


def test_windows_share_a_constraint_over_the_horizon_and_list_it_once():
    result = netsim.run(fuel_contract(over="horizon", max=60), window=1, overlap=0)
    (row,) = result.tables["binding_limits"].itertuples()
    assert (result.verdict, result.cost) == ("holds", approx(1600))
    assert (row.step, row.value, row.limit, row.shadow_price) == approx((2, 60, 60, 40))
