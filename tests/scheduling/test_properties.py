"""What must be true of any system."""

import random

import numpy as np
import pytest
import random_systems
from pytest import approx
from systems import case

import netsim
from netsim.case.scenarios import make_scenarios
from netsim.optimization.highs import solve_milp
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.scheduling.plan import plan
from netsim.support.progress import Progress


@pytest.mark.parametrize("seed", range(12))
def test_the_audit_accepts_the_milp_and_agrees_on_its_cost(seed):
    system = case(minutes=[60, 30, 90][seed % 3], **random_systems.hub(seed, totals=True))
    found = plan(make_scenarios(system), Progress(), thorough=False)
    (dispatch,) = found.dispatches
    result = netsim.validate(system, dispatch.schedule)
    assert result.summary["violations"] == []
    assert result.cost == approx(dispatch.point.objective, rel=1e-6, abs=1e-3)
    assert found.bound <= result.cost + 1e-3

    powers = dispatch.schedule.filter(regex=r"^(?!.*spill).*\.(electricity|heat|cooling)$|gas\.gas|tank\.level")
    completed = netsim.validate(system, powers)
    assert completed.summary["violations"] == []
    assert completed.cost == approx(result.cost, rel=1e-4, abs=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_order_and_units_do_not_matter(seed):
    keys = random_systems.meshed(seed)
    expected = netsim.schedule(case(**keys))
    in_kw = netsim.schedule(case(**random_systems.in_kilowatts(keys)))
    shuffle = random.Random(seed)
    keys["devices"] = dict(shuffle.sample(list(keys["devices"].items()), len(keys["devices"])))
    for table in (it for network in keys["networks"].values() for it in network.values() if isinstance(it, list)):
        shuffle.shuffle(table)
    assert [in_kw.cost, netsim.schedule(case(**keys)).cost] == approx([expected.cost] * 2, rel=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_halving_the_step_changes_no_cost(seed):
    keys = random_systems.meshed(seed)
    halved = {
        name: {key: np.repeat(it, 2) if isinstance(it, list) else it for key, it in device.items()}
        for name, device in keys["devices"].items()
    }
    fine = netsim.schedule(case(halved, 6, 30, networks=keys["networks"]))
    assert fine.cost == approx(netsim.schedule(case(**keys)).cost, rel=5e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_schedule_that_holds_keeps_every_limit_and_conserves_energy(seed):
    keys = random_systems.meshed(seed)
    result = netsim.run(case(**(random_systems.in_kilowatts(keys) if seed % 2 else keys)))
    tables, unit = result.tables, 1000 if seed % 2 else 1
    assert result.verdict == "holds"
    assert tables["loading"].drop(columns="step").max().max() <= 1.0001
    for name, low, high in (
        ("voltages", 0.9599, 1.0401),
        ("pressures", 29.999, 50.001),
        ("temperatures", 69.99, 90.01),
    ):
        values = tables[name].drop(columns="step")
        assert low <= values.min().min() <= values.max().max() <= high
    for carrier in keys["networks"]:
        net = result.schedule.filter(regex=rf"\.{carrier}$").sum(axis=1)
        assert net.tolist() == approx(tables["losses"][f"{carrier}.total"].tolist(), abs=0.01 * unit)
    for pipe in keys["networks"]["gas"]["pipes"]:
        flow = tables["mass_flows"][f"gas.{pipe['pipe']}"] / pipe["weymouth_kg_s_bar"]
        start, end = (tables["pressures"][f"gas.{pipe[side]}"] for side in ("from", "to"))
        assert np.sqrt(start**2 - flow * abs(flow)).tolist() == approx(end.tolist(), abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_shortcuts_of_the_search_change_no_answer(seed):
    system = case(**random_systems.many_units(seed), solver={"gap": 1e-3})
    model = Model(DeviceModel(system))
    model.flows["electricity"].add_limits(model.problem, system.networks["electricity"].in_service)
    plain = solve_milp(model.problem, system.solver, Progress(), "")
    result = netsim.schedule(system)
    assert result.status == "optimal"
    assert result.summary["linear"]["bound"] <= plain.objective * (1 + 1e-9)
    assert plain.bound * (1 - 1e-9) <= result.cost <= plain.objective * (1 + 1e-3)
    assert result.tables["loading"].drop(columns="step").max().max() <= 1 + 1e-6
