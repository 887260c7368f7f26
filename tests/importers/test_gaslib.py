"""GasLib's networks and nominations against hand calculations."""

import pytest
from importers.samples import GASLIB, imported
from pytest import approx
from systems import SHARED

import netsim

pytestmark = pytest.mark.filterwarnings("ignore")
outside = pytest.mark.skipif(not SHARED.exists(), reason="the outside data is absent")


def nominated(tmp_path, flows, scenario="", network=GASLIB, unit='unit="1000m_cube_per_hour"'):
    nodes = "".join(f'<node id="{name}"><flow bound="both" value="{it}" {unit}/></node>' for name, it in flows.items())
    (tmp_path / "a.scn").write_text(f"<boundaryValue><scenario {scenario}>{nodes}</scenario></boundaryValue>")
    (tmp_path / "a.net").write_text(network)
    return netsim.import_case("gaslib", tmp_path / "a.net", tmp_path / "a.scn")


def test_gaslib_gauge_pressures_become_absolute(tmp_path):
    result = netsim.run(imported(tmp_path, "gaslib", GASLIB))
    assert (result.tables["ratios"]["gas.c"][0], result.schedule["in.gas"][0]) == approx((1.997, 10), abs=1e-3)


def test_xml_in_the_code_page_that_it_declares(tmp_path):
    text = '<?xml version="1.0" encoding="windows-1251"?>\n<!-- Газопровод -->' + GASLIB.split("?>")[-1]
    (tmp_path / "a.net").write_bytes(text.encode("cp1251"))
    assert "gas" in netsim.import_case("gaslib", tmp_path / "a.net").networks


def test_xml_entities_are_refused(tmp_path):
    with pytest.raises(netsim.InputError, match="entities"):
        imported(tmp_path, "gaslib", '<!DOCTYPE a [<!ENTITY b "c">]>' + GASLIB)


@outside
@pytest.mark.parametrize("size", [11, 24, 40, pytest.param(135, marks=pytest.mark.slow)])
def test_gaslib_samples_hold(tmp_path, size):
    netsim.import_case(
        "gaslib", *(SHARED / f"outside/gaslib/GasLib-{size}.{end}" for end in ("scn", "net")), out=tmp_path
    )
    assert netsim.run(tmp_path).verdict == "holds"


@pytest.mark.parametrize("entry", [1.9998, 2.0002])
def test_a_nomination_that_is_a_little_off_is_balanced(tmp_path, entry):
    case = nominated(tmp_path, {"in": entry, "out": 2})
    assert "to balance them" in case.description
    assert netsim.schedule(case).schedule["in.gas"][0] == approx(2000 / 3600 * 36)


def test_one_that_is_far_off_is_not(tmp_path):
    assert "too far apart" in nominated(tmp_path, {"in": 1, "out": 2}).description


@outside
def test_a_measured_day_holds():
    files = (SHARED / f"outside/gaslib/GasLib-134-{end}" for end in ("v2.net", "2015-02-21.scn"))
    result = netsim.run(netsim.import_case("gaslib", *files))
    assert (result.verdict, "to balance them" in result.case.description) == ("holds", True)


def test_a_flow_needs_its_unit(tmp_path):
    with pytest.raises(netsim.InputError, match="flow lower of in has no unit"):
        nominated(tmp_path, {"in": 2}, unit="")
    with pytest.raises(netsim.InputError, match="unknown unit 'km'"):
        nominated(tmp_path, {"in": 2}, unit='unit="km"')


@pytest.mark.parametrize(("scenario", "mw"), [("", 10), ('defaultPowerAndFlowZero="1"', 0)])
def test_nodes_that_a_nomination_leaves_out(tmp_path, scenario, mw):
    (load,) = nominated(tmp_path, {}, scenario).named("out")
    assert load.spec.load[0] == approx(mw)


def test_unread_elements_and_attributes_are_named(tmp_path):
    assert "Not carried over" not in nominated(tmp_path, {"in": 2, "out": 2}).description
    network = GASLIB.replace("</sink>", '<odour value="0"/></sink>').replace('id="c"', 'id="c" fuelGasVertex="in"')
    notes = nominated(tmp_path, {"in": 2, "out": 2}, 'season="cold"', network).description
    assert all(part in notes for part in ("odour (out)", "fuelGasVertex (c)", "season"))
