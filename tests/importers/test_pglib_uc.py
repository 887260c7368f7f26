"""PGLib's unit-commitment files against hand calculations and a known optimum."""

import pytest
from importers.samples import DATA, PGLIB, PGLIB_UC, imported
from pytest import approx

import netsim

pytestmark = pytest.mark.filterwarnings("ignore")


def test_pglib_uc_by_hand(tmp_path):
    # Each unit can reach 10 + 15 in its first step, and both start warm.
    assert netsim.run(imported(tmp_path, "pglib-uc", PGLIB_UC)).cost == approx(25 * 10 + 15 * 90 + 14)


@pytest.mark.slow
def test_rts_gmlc():
    system = netsim.import_case("pglib-uc", PGLIB / "uc/rts_gmlc/2020-07-06.json")
    result = netsim.run(netsim.load(system, set={"solver.gap": 0.001}))
    assert (result.verdict, result.cost) == ("holds", approx(3_729_195, rel=1e-3))


def test_reserve_before_a_stop_is_not_limited_by_the_ramp_down():
    result = netsim.run(netsim.import_case("pglib-uc", DATA / "reserve-before-stop.json"))
    assert (result.verdict, result.cost) == ("holds", approx(1000))


def test_unread_keys_are_named(tmp_path):
    assert "Not carried over" not in imported(tmp_path, "pglib-uc", PGLIB_UC).description
    text = PGLIB_UC.replace('"must_run": 1', '"must_run": 1, "fixed_cost": 0').replace(
        '"demand"', '"buses": 3, "demand"'
    )
    notes = imported(tmp_path, "pglib-uc", text).description
    assert all(part in notes for part in ("fixed_cost (b)", "buses"))
