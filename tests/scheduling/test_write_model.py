"""The written MILP, read back and solved by HiGHS alone."""

import sys

import highspy
import pytest
import random_systems
from pytest import approx
from systems import case, demand, power_network, supply

import netsim
from netsim.cli import main
from netsim.workflows.write_model import write_model


def solved(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    lp = highs.getLp()
    values = dict(zip(lp.col_names_, highs.getSolution().col_value, strict=True))
    return highs.getInfo().objective_function_value, values, lp.row_names_


def written(system, path):
    write_model(system, path)
    return solved(path)


@pytest.mark.parametrize("name", ["model.mps", "model.LP"])
def test_the_file_has_the_binaries_that_the_search_holds_back(name, tmp_path):
    port = {"max": 10, "efficiency": 0.5}
    battery = {"type": "storage", "carrier": "electricity", "energy": {"max": 5}, "charge": port, "discharge": port}
    idle = {"type": "generator", "max": 0, "cost": {"constant": 7}}
    devices = {"1 Süd": supply(-10), "1 Sød": supply(5), "load": demand(2), "inflow": battery, "idle": idle}
    write_model(case(devices), tmp_path / name)
    cost, values, rows = solved((tmp_path / name).rename(tmp_path / name.lower()))
    # Charging and discharging at once would burn more of what it is paid to take.
    assert cost == approx(-20 + 7)
    assert values["_1_S_d.bought(1)"] == approx(2)
    assert {"electricity.balance.system(1)", "_inflow.level_balance(1)"} <= set(rows)


def test_the_file_has_every_line_limit(tmp_path):
    grid = power_network([(bus, bus + 1, {"rating_mva": 10}) for bus in range(21)])
    devices = {"cheap": supply(10, at=0), "dear": supply(50, at=21), "load": demand(30, at=21)}
    cost, _, rows = written(case(devices, 20, networks={"electricity": grid}), tmp_path / "model.mps")
    assert cost == approx(20 * (100 + 1000))
    assert sum("line_flow" in row for row in rows) == 21 * 20


def test_scenarios_and_cvar(tmp_path):
    unit = {"type": "generator", "min": 8, "max": 12, "cost": 20, "commitment": {"startup_cost": 30}}
    uncertainty = {"errors": {"load": 0.3}, "samples": 20, "scenarios": 3, "cvar": {"weight": 0.5}}
    system = case({"unit": unit, "grid": supply(60), "load": demand([10, 14])}, 2, uncertainty=uncertainty)
    assert written(system, tmp_path / "model.lp")[0] == approx(netsim.schedule(system).summary["objective"], rel=1e-4)


@pytest.mark.slow
def test_with_gas_flow_the_file_gives_a_close_lower_bound(tmp_path):
    system = case(**random_systems.meshed(0))
    cost = netsim.schedule(system).cost
    assert 0.97 * cost <= written(system, tmp_path / "model.mps")[0] <= cost * (1 + 1e-6)


def test_the_option_never_replaces_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "load.lp").write_text("load\n4\n")
    (tmp_path / "case.yaml").write_text(
        "time: {steps: 1}\nprofiles: load.lp\ndevices:\n  grid: {type: supply, carrier: heat, price: 3}\n"
        "  load: {type: demand, carrier: heat, profile: load}\n"
    )
    for target, refusal in (("load.lp", "would be replaced"), ("model.txt", ".mps or .lp"), ("out/model.lp", "")):
        monkeypatch.setattr(sys, "argv", ["netsim", "run", "case.yaml", "--write-model", target])
        with pytest.raises(SystemExit) as ended:
            main()
        assert bool(ended.value.code) == bool(refusal)
        assert refusal in capsys.readouterr().err
    assert (tmp_path / "load.lp").read_text() == "load\n4\n"
    assert solved(tmp_path / "out" / "model.lp")[0] == approx(12)
