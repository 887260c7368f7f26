"""Cases and results of format 1 open in every release. The stored files must never be written anew."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim.results.redraw import redraw

STORED = Path(__file__).parents[1] / "format-1"


def test_a_stored_result_opens_and_its_keys_and_columns_stay():
    stored = netsim.load_result(STORED / "run")
    fresh = netsim.run(stored.case)
    assert (fresh.verdict, fresh.cost) == (stored.verdict, pytest.approx(stored.cost, rel=1e-3))
    assert stored.summary.keys() - {"files"} <= fresh.summary.keys()
    for name, table in stored.tables.items():
        assert set(table) <= set(fresh.tables[name]), name
    assert netsim.validate(stored.case, STORED / "run" / "schedule.csv").verdict == "holds"


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_stored_results_are_drawn_again(tmp_path, name):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    assert "<h1>stored</h1>" in redraw(folder).read_text(encoding="utf-8")


def test_a_stored_result_opens_with_tables_that_are_refused_as_input(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    for name, columns in (("profiles", {"year": 2019, "month": 1, "day": 1}), ("electricity/nodes", {"v_max_pu": 999})):
        path = folder / "input" / f"{name}.csv"
        table = pd.read_csv(path, dtype=str).drop(columns="step", errors="ignore")
        table.assign(**columns).to_csv(path, index=False)
    with pytest.raises(netsim.InputError, match=r"(?s)cannot be meant.*time to none"):
        netsim.load(folder / "input")
    stored = netsim.load_result(folder)
    assert netsim.validate(stored.case, folder / "schedule.csv").verdict == "holds"
    assert netsim.load_result(stored.save(tmp_path / "again")).cost == stored.cost
