"""A folder of results under a kill at any moment, and two cases that share one."""

import itertools
import shutil
from pathlib import Path

import pytest
from systems import case, demand, supply
from typer.testing import CliRunner

import netsim
from netsim.cli import app
from netsim.results.store import save_result


def test_a_kill_at_any_moment_leaves_the_old_result_or_the_new(tmp_path, monkeypatch):
    old, new = (netsim.schedule(case({"grid": supply(2), "load": demand(it)})) for it in (5, 7))
    folder, copies = save_result(old, tmp_path / "out", report=False), []
    names = itertools.count()

    def after_a_copy(action):
        def act(*arguments, **keys):
            # What is on the disk now is what a kill would leave.
            copies.append(shutil.copytree(folder, tmp_path / str(next(names))))
            return action(*arguments, **keys)

        return act

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(Path, name, after_a_copy(getattr(Path, name)))
        save_result(new, folder, report=False)
    found = [netsim.load_result(copy) for copy in copies]
    assert {(it.cost, it.schedule["grid.electricity"][0], it.case.devices[1].spec.load[0]) for it in found} == {
        (10, 5, 5),
        (14, 7, 7),
    }
    for copy in copies[::4]:
        assert netsim.load_result(save_result(old, copy, report=False)).cost == 10
        assert not list(copy.glob(".*"))


def test_a_case_warns_before_it_replaces_the_results_of_another(tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "case.yaml").write_text(
            "time: {steps: 1}\ndevices:\n  grid: {type: supply, carrier: heat, price: 1}\n"
            "  load: {type: demand, carrier: heat, profile: 1}\n"
        )
    for name in ("a", "a"):
        assert CliRunner().invoke(app, ["run", name]).exit_code == 0
    assert not [it for it in recwarn if "another case" in str(it.message)]
    with pytest.warns(netsim.InputWarning, match="results of another case"):
        CliRunner().invoke(app, ["run", "b"])
    assert [it.name for it in (tmp_path / "results").iterdir()] == ["case"]
