"""The bundled cases against an independent model and the papers. docs/cases.md gives the sources."""

import pytest
from pytest import approx
from systems import SHARED

import netsim

RTS = SHARED / "outside" / "rts24-gaslib40"
needs_rts = pytest.mark.skipif(not RTS.exists(), reason="the outside data is absent")
NO_STORES = {f"hubs.site.devices.{name}.enabled": False for name in ("battery", "heat_store", "ice_store")}


@pytest.mark.parametrize(
    ("name", "ignore", "cost", "curtailed"),
    [
        ("ies-6-6-30", ["gas", "heat"], 242_385, 264.2),
        ("ies-6-6-30", ["heat"], 246_206, 264.2),
        ("ies-6-6-30", [], 246_829, 291.8),
        ("ies-6-6-30/hydrogen", [], 245_877, 3.0),
    ],
)
def test_three_networks(name, ignore, cost, curtailed):
    summary = netsim.schedule(netsim.load(name, ignore=ignore)).summary
    assert summary["cost"] == approx(cost, rel=4e-4)
    assert summary["curtailed_energy"] == approx(curtailed, abs=0.2)
    assert summary["linear"]["bound"] <= cost + 1


def test_the_gap_to_exact_gas_flow_can_be_proven():
    summary = netsim.schedule(netsim.load("ies-6-6-30", set={"solver.prove": 0.0005})).summary
    assert summary["status"] == "optimal"
    assert 246_829 * 0.9995 <= summary["linear"]["bound"] <= 246_831


@pytest.mark.parametrize(
    ("changes", "published", "tolerance"),
    [({}, 896.51, 1e-3), ({"hubs.site.devices.vehicles.count": 0}, 974.75, 2e-3), (NO_STORES, 1019.24, 2e-3)],
)
def test_ev_hub(changes, published, tolerance):
    result = netsim.run(netsim.load("ev-hub", set=changes))
    assert (result.verdict, result.cost) == ("holds", approx(published, rel=tolerance))


@needs_rts
def test_rts24_with_gaslib40():
    assert netsim.schedule(netsim.load(RTS, set={"solver.gap": 0.001})).cost == approx(5_843_984, rel=1e-3)


@pytest.mark.slow
@needs_rts
def test_linepack_removes_the_morning_shed_load():
    steady, packed = (
        netsim.run(netsim.load(RTS, set={"solver.gap": 0.002, "networks.gas.linepack": it})) for it in (False, True)
    )
    assert steady.verdict == packed.verdict == "holds"
    assert packed.summary["shed_energy"]["electricity"] < 0.2 * steady.summary["shed_energy"]["electricity"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "published"), [("ev-hub/stochastic", 895.71), ("hydrogen-vehicle-hub", 979.47)])
def test_within_one_percent_of_the_paper(name, published):
    result = netsim.run(name)
    assert (result.verdict, result.cost) == ("holds", approx(published, rel=0.01))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "ies-6-6-30/hubs",
        "ies-6-6-30/heat-storage",
        "ies-6-6-30/risk",
        "robust-hydrogen-hub",
        "chp-hub",
        "chp-hub/winter",
    ],
)
def test_the_other_bundled_cases_hold(name):
    assert netsim.run(name).verdict == "holds"
