"""Every outage gets a schedule, in which load goes before promises."""

import numpy as np
import pytest
import random_systems
from pytest import approx
from systems import case, demand, generator, heat_network, power_network, supply

import netsim
from netsim.support.progress import Progress
from netsim.workflows.stages import Stages
from netsim.workflows.studies import outages as study
from netsim.workflows.studies import workers
from netsim.workflows.studies.emergency import Outage, run_outage
from netsim.workflows.studies.job import Job


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(workers, "_locally", lambda jobs, _: [(it, workers.do(it)) for it in jobs])


def ranked(system, *elements, **options):
    return netsim.outages(system, elements or None, **options).table.set_index("element")


def battery(**energy):
    return {"type": "storage", "carrier": "electricity", "energy": energy}


def test_a_blackout_ranks_first_with_all_that_it_sheds():
    devices = {
        "grid": supply(30, max=10),
        "battery": battery(max=4, initial=2) | {"loss_per_h": 0.001},
        "town": demand(6, shed_cost=1000),
        "boiler": supply(20, "heat", max=1),
        "kiosk": demand(0.1, "heat", shed_cost=1000),
    }
    table = ranked(case(devices, 3))
    assert table.index.tolist() == ["grid", "boiler", "battery", "no outage"]
    assert table["unserved_energy"].tolist() == approx([16, 0.3, 0, 0], abs=0.01)


def test_a_surprise_uses_the_reserve():
    devices = {"base": generator(100, 10), "standby": generator(60, 50), "town": demand(50, shed_cost=1000)}
    row = ranked(case(devices, 3, reserve=50), "base", steps=[2], surprise=True).loc["base"]
    assert (row["cost"], row["unserved_energy"], row["verdict"], row["waived"]) == (approx(3500), 0, "holds", "reserve")


@pytest.mark.parametrize("energy", [{}, {"cyclic": True}])
def test_a_failed_store_need_not_reach_its_final_level(energy):
    devices = {
        "grid": supply([30, 20, 60], max=10),
        "diesel": generator(3, 200),
        "battery": battery(max=4, **energy),
        "load": demand(6, shed_cost=1000),
    }
    table = ranked(case(devices, 3), steps=[3], surprise=True)
    assert table["cost"].to_dict() == approx({"grid": 780, "battery": 740, "diesel": 500, "no outage": 500})
    assert table["rank"]["battery"] == 2


@pytest.mark.parametrize("surprise", [False, True])
def test_a_load_without_a_price_is_shed_last_and_at_no_cost(surprise):
    devices = {"grid": supply(10), "diesel": generator(4, 50), "ward": demand(5), "shop": demand(2, shed_cost=100)}
    row = ranked(case(devices, 2), "grid", steps=[2], surprise=surprise).loc["grid"]
    assert (row["unserved_energy"], row["cost"], row["objective"]) == approx((3, 470, 470))


def test_load_goes_before_the_emission_cap():
    devices = {"clean": generator(9, 5), "coal": generator(9, 20, emission_factor=1), "town": demand(9, shed_cost=500)}
    row = ranked(case(devices, emissions={"cap": 1}), "clean").loc["clean"]
    assert (row["unserved_energy"], row["cost"], row["waived"]) == (0, approx(180), "emission_cap")


def test_duties_and_contracts_that_cannot_be_kept_are_named():
    plant = {"type": "generator", "min": 2, "max": 9, "fuel": {"carrier": "gas", "power": 2}}
    devices = {"well": supply(10, "gas"), "plant": plant, "grid": supply(50), "town": demand(5)}
    rule = {"terms": {"well.gas": 1}, "over": "horizon", "min": 15}
    row = ranked(case(devices, 2, constraints={"contract": rule}), "well", steps=[2]).loc["well"]
    assert (row["cost"], row["verdict"], row["waived"]) == (approx(100 + 250), "holds", "constraint, must_run")


def test_an_infeed_that_is_cut_off_trips():
    devices = {"grid": supply(10, at=1), "town": demand(40, at=1), "roofs": demand(-3, at=2)}
    system = case(devices, 2, networks={"electricity": power_network([(1, 2)])})
    row = ranked(system, "1-2", steps=[2], physics=False).loc["1-2"]
    assert (row["cost"], row["unserved_energy"], row["waived"]) == (approx(370 + 400), 0, "served")


def test_a_network_with_fixed_flows_may_lose_its_source():
    pipes = heat_network([(1, 2)], control="temperature")
    system = case({"plant": supply(10, "heat", at=1), "homes": demand(4, "heat", at=2)}, 3, networks={"heat": pipes})
    row = ranked(system, "plant", steps=[2, 3], surprise=True).loc["plant"]
    assert (row["unserved_energy"], row["waived"]) == (approx(8), "heat network")


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 6))])
def test_served_and_unserved_energy_add_up_to_the_load_in_every_outage(seed):
    keys = random_systems.hub(seed, steps=4, totals=True)
    site = keys["hubs"]["site"]["devices"]
    site["backup"]["max"], site["chp"]["fuel"] = 10, {"carrier": "gas", "constant": 5, "power": 2}
    site["warmth"]["profile"] = [5, 9, 30, 25]
    system = case(solver={"gap": 0.01}, **keys)
    planned = study._planned(Job(system), Progress()) if seed % 2 else None
    changes = study._candidates(system, [3, 4])
    for name in ("site.grid", "site.gas", "site.battery", "site.pump", "cable"):
        broken = netsim.load(system, set=changes[name][1])
        result, _ = run_outage(broken, Outage(2, planned), Stages(Progress()))
        served = -result.schedule.filter(regex=r"load\.electricity|warmth\.heat|chill\.cooling").to_numpy().sum()
        load = np.sum([site[it]["profile"] for it in ("load", "warmth", "chill")])
        assert (result.verdict, served + sum(result.summary["shed_energy"].values())) == ("holds", approx(load))
