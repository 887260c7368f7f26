"""Remedies: what is proposed, what it saves by hand, and the files that it comes as."""

import sys

import pytest
from pytest import approx
from systems import case, demand, generator, power_network, supply

import netsim
from netsim.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")


def wind(profile, **fields):
    return {"type": "renewable", "carrier": "electricity", "profile": profile, **fields}


def congested(**keys):
    devices = {"farm.1": wind([100, 20], at=1), "gas": supply(50, at=2), "town": demand(90, at=2)}
    return case(devices, 2, networks={"electricity": power_network([(1, 2, {"rating_mva": 40})])}, **keys)


def test_the_remedies_for_a_full_line_save_what_they_should_and_come_as_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    netsim.save(congested(), "mine")
    monkeypatch.setattr(sys, "argv", ["netsim", "remedies", "mine", "--no-physics", "--workers", "1", "--out", "a/b"])
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0 and "Only operation" in capsys.readouterr().out
    table = netsim.results.study.load_study("a/b").table.set_index("remedy")
    assert list(table.columns[:3]) == ["element", "size", "status"] and table.index[-1] == "none"
    assert table.loc["stronger line", ["size", "saving", "avoided_curtailment"]].tolist() == approx([20, 1000, 20])
    size = table["size"]["battery"]
    assert (table["element"]["battery"], table["saving"]["battery"]) == ("node 1", approx(50 * 0.95**2 * size))
    assert table["saving"][:-1].is_monotonic_decreasing
    for row in table[:-1].itertuples():
        assert (tmp_path / "a/b" / row.file).read_text().startswith("extends: ../../../mine\n")
        assert netsim.schedule(tmp_path / "a/b" / row.file).cost == approx(row.cost)


def test_a_unit_is_made_more_flexible_in_a_case_that_is_in_no_file(tmp_path):
    system = case({"wind": wind(60), "coal": generator(50, 10, min=20), "load": demand(70)})
    study = netsim.remedies(system, workers=1)
    row = study.table.set_index("remedy").loc["more flexible unit"]
    assert row[["size", "saving", "avoided_curtailment"]].tolist() == approx([10, 100, 10])
    assert netsim.run(study.save(tmp_path) / row["file"]).cost == approx(100)
    assert set(study.figures()) == {"saving", "avoided_curtailment"}


@pytest.mark.parametrize(("load", "text"), [(5, "suggest no remedy"), (50, "no schedule to start from")])
def test_without_a_remedy_it_says_why(load, text, tmp_path):
    study = netsim.remedies(case({"grid": supply(1, max=10), "load": demand(load)}), out=tmp_path)
    assert study.table["remedy"].tolist() == ["none"] and text in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_inverters_are_proposed_where_a_voltage_curtails_and_scenarios_are_weighed():
    devices = {"grid": supply(40, at=1, voltage_pu=1.0), "wind": wind(70, at=2), "town": demand(100, at=1)}
    uncertainty = {"errors": {"wind": 0.1}, "samples": 2, "scenarios": 2}
    grid = power_network([(1, 2, {"r_pu": 0.3, "x_pu": 0.3})])
    table = netsim.remedies(case(devices, networks={"electricity": grid}, uncertainty=uncertainty)).table
    assert (table["verdict"] == "holds").all()
    assert (table.set_index("remedy")["avoided_curtailment"][["voltage control", "free voltage setpoints"]] > 5).all()
