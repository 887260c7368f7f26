"""Friction, heights and standing water, against hand calculations and published figures."""

import numpy as np
import pandas as pd
import pytest
from planted.common import darcy
from pytest import approx
from systems import SHARED, case, demand, gas_network, heat_network, supply

import netsim
from netsim.optimization.friction import Friction

outside = pytest.mark.skipif(not SHARED.exists(), reason="the outside data is absent")


def feeder(kw=150, floor_mbar=20, end=None, **settings):
    """500 m of plastic pipe behind a regulator at 23 mbar."""
    nodes = [
        {"node": "a", "p_min_barg": 0.023, "p_max_barg": 0.023},
        {"node": "b", "p_min_barg": floor_mbar / 1000, "p_max_barg": 0.1, **(end or {})},
    ]
    pipe = {"pipe": "p", "from": "a", "to": "b", "length_m": 500, "diameter_mm": 50, "roughness_mm": 0.01}
    gas = {"kind": "gas", "heating_value_mj_kg": 50, "normal_density_kg_m3": 0.733, "nodes": nodes, "pipes": [pipe]}
    devices = {"regulator": supply(1, "gas", at="a"), "houses": demand(kw, "gas", at="b")}
    return case(devices, units={"power": "kW"}, networks={"gas": gas | settings})


def drop_mbar(result):
    return 1000 * (result.tables["pressures"]["gas.a"][0] - result.tables["pressures"]["gas.b"][0])


@pytest.mark.parametrize(
    ("reynolds", "roughness", "factor"),
    [(1000, 1e-3, 0.064), (1e4, 1e-8, 0.0309), (1e5, 1e-3, 0.0222), (1e8, 0.01, 0.0379)],
)
def test_moodys_chart(reynolds, roughness, factor):
    assert Friction(*np.array([[1.0], [reynolds], [roughness]])).drop(np.ones(1)) == approx(factor, abs=1e-4)


@pytest.mark.parametrize("roughness", [1e-8, 1e-4, 0.01, 0.05, 0.3])
def test_the_law_is_convex_and_has_an_inverse(roughness):
    """The hulls, and with them the bound, rest on its convexity."""
    law, reynolds = Friction(*np.array([[1.0], [1.0], [roughness]])), np.geomspace(1, 1e9, 4000)
    drops = law.drop(reynolds)
    assert drops == approx(darcy(reynolds, roughness) * reynolds**2, rel=1e-6)
    assert (np.diff(np.diff(drops) / np.diff(reynolds)) > -1e-7).all()
    assert law.slope(reynolds) == approx((law.drop(1.000001 * reynolds) - drops) / (1e-6 * reynolds), rel=1e-3)
    assert law.flow(-drops) == approx(-reynolds, rel=1e-8)


def test_a_smooth_feeder_does_not_hold():
    assert netsim.run(feeder()).status == "infeasible"
    checked = netsim.validate(feeder(), pd.DataFrame({"step": [1], "regulator.gas": [150]}))
    assert checked.violations[["element", "quantity"]].values.tolist() == [["b", "pressure"]]
    assert 23 - drop_mbar(checked) == approx(17.34, abs=0.01)  # Re = 6,945 and λ = 0.03435


def test_the_rough_law_gives_the_first_releases_figure():
    result = netsim.run(feeder(friction_law="rough"))
    assert (result.verdict, 23 - drop_mbar(result)) == ("holds", approx(20.7, abs=0.05))


def test_the_tolerance_follows_the_network():
    """20.7 mbar arrive."""
    schedule = pd.DataFrame({"step": [1], "regulator.gas": [150]})
    verdicts = [netsim.validate(feeder(floor_mbar=it, friction_law="rough"), schedule).verdict for it in (20.6, 20.9)]
    assert verdicts == ["holds", "violated"]


@pytest.mark.parametrize("solve", [netsim.schedule, netsim.run])
def test_laminar_flow_follows_hagen_and_poiseuille(solve):
    density = 0.733 * 1.0362 / 1.01325 * 273.15 / 288.15
    pascal = 128 * 1.1e-5 * 500 * (20 / 50e3 / density) / (np.pi * 0.05**4)
    assert drop_mbar(solve(feeder(20))) == approx(pascal / 100, rel=0.01)


def test_gas_gains_gauge_pressure_uphill():
    """It is lighter than air, by 1.219 − 0.707 kg/m³ halfway up 100 m, and 1 kW has no friction to speak of."""
    result = netsim.run(feeder(0.001, floor_mbar=27.9, end={"height_m": 100}))
    assert (result.verdict, drop_mbar(result)) == ("holds", approx(0.708 * 9.81, abs=0.02))
    assert netsim.run(feeder(0.001, floor_mbar=28.2, end={"height_m": 100})).status == "infeasible"


def test_heights_with_linepack_are_those_of_steady_flow():
    pipe = {"length_m": 30e3, "diameter_mm": 400, "roughness_mm": 0.02}
    nodes = {1: {"p_min_bar": 50}, 2: {"height_m": 900}}
    devices = {"well": supply(1, "gas", at=1), "load": demand(1000, "gas", at=2)}
    steady, stored = (
        netsim.run(case(devices, 2, networks={"gas": gas_network([(1, 2, pipe)], nodes, linepack=it)}))
        for it in (False, True)
    )
    # Ferguson's equation: (p₁² − R·m²·(e^s − 1)/s)·e^−s
    per_bar = 0.8 / 1.01325 * 273.15 / 288.15
    lift, factor = 2 * 9.81 * per_bar * 900 / 1e5, darcy(4 * 20 / (np.pi * 0.4 * 1.1e-5), 0.02 / 400)
    friction = 16 * factor * 30e3 / (np.pi**2 * 0.4**5 * 1e5 * per_bar) * 20**2
    expected = np.sqrt((50**2 - friction * np.expm1(lift) / lift) * np.exp(-lift))
    assert (steady.verdict, stored.verdict) == ("holds", "holds")
    assert steady.tables["pressures"]["gas.2"].tolist() == approx([expected] * 2, abs=1e-3)
    assert stored.tables["pressures"]["gas.2"].mean() == approx(expected, abs=0.05)


@outside
@pytest.mark.parametrize(("law", "least", "most"), [("colebrook", 22.4, 25.4), ("rough", 15.575, 15.576)])
def test_destests_pressure_drop(law, least, most):
    """From i to e in the supply pipes, at the design load, in kPa. Six published results span the first range.

    The second is the first release's figure.
    """
    grid = netsim.load(SHARED / "outside/destest-week").networks["heat"]
    keys = {"kind": "heat", **grid.settings.model_dump(exclude_none=True), "friction_law": law}
    keys |= {name: it.dropna(axis=1).reset_index().to_dict("records") for name, it in grid.tables.items()}
    devices = {"plant": supply(1, "heat", at="i")} | {
        f"house{it}": demand(19.347, "heat", at=f"house{it}") for it in range(1, 17)
    }
    heads = netsim.run(case(devices, units={"power": "kW"}, networks={"heat": keys})).tables["heads"]
    assert least <= 100 * (heads["heat.i"][0] - heads["heat.e"][0]) / 2 <= most


def test_the_heat_that_standing_water_loses_is_a_finding():
    """68.6 t in each pipe cool from 80 and 40 K above the ground for 3 h, with a time constant of 254 h."""
    devices = {"plant": supply(1, "heat", at=1), "load": demand([5, 0, 0, 0, 5], "heat", at=2)}
    result = netsim.run(case(devices, 5, networks={"heat": heat_network([(1, 2)])}))
    (finding,) = (it for it in result.summary["findings"] if "stands" in it)
    mwh = 68_565 * 4000 * 120 * -np.expm1(-3 / 253.9) / 3.6e9
    assert f"{mwh:.4f} MWh" in finding
    assert f"adds {mwh / 0.072:.0%}" in finding


@outside
@pytest.mark.slow
def test_destests_week_loses_what_was_published():
    result = netsim.run(SHARED / "outside/destest-week")
    network = result.case.networks["heat"]
    standing = network.standing_loss_mwh(network.own(result.tables["mass_flows"], network.branches.index), 0.25)
    assert result.tables["losses"]["heat.total"].sum() / 4 + 1000 * standing == approx(739, rel=0.1)
