"""Faults, input_warnings, limits and the generated reference."""

import cProfile
import json
from pathlib import Path

import jsonschema
import networkx as nx
import pytest
import yaml
from systems import case, demand, power_network, supply

import netsim
from netsim.case.bundled import bundled_cases
from netsim.case.input_warnings import input_warnings
from netsim.case.reference import json_schema, reference_page

BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 10)}]\n" for k in range(9)
)


def faults(tmp_path, text):
    (tmp_path / "case.yaml").write_text(text)
    with pytest.raises(netsim.InputError) as raised:
        netsim.load(tmp_path)
    return str(raised.value).replace(f"{tmp_path}/", "")


def test_all_faults_come_at_once_with_file_line_and_suggestion(tmp_path):
    text = """time: {steps: 2}
solver: {gapp: 0.1}
devices:
  g:
    type: generator
    max: 10
    commitment: {startup_cots: 20}
  load: {type: demnd}
  grid: {type: supply, carrier: electricity, price: [1, 2, 3]}
"""
    assert faults(tmp_path, text).splitlines() == [
        "case.yaml, line 2: solver.gapp: unknown key; did you mean 'gap'?",
        "case.yaml, line 7: devices.g.commitment.startup_cots: unknown key; did you mean 'startup_cost'?",
        "case.yaml, line 8: devices.load.type: 'demnd' is no device type; did you mean 'demand'?",
        "case.yaml, line 9: devices.grid.price: the list has 3 values, but the case has 2 steps",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("devices:\n  a: {}\n  a: {}", "given twice, on lines 2 and 3"),
        ("name: !!python/object/apply:os.getcwd []", "is not allowed"),
        ("time:\n\tsteps: 1", "line 2: not valid YAML: indent with spaces"),
        ("extends: case.yaml", "extends itself"),
        ("format: 2", "reads format 1 only"),
        ("a: " + "[" * 50 + "]" * 50, "nested deeper than the limit"),
        (BOMB, "aliases included"),
        ("time: {steps: 1000000000000}", "time.steps: must be less than or equal to 1000000"),
        ("time: {steps: 1}\ndevices: {a: {type: supply, carrier: gas, count: 1000000000}}", "passes the limits"),
        ("time: {steps: 1, timezone: Mars/Olympus}", "is no time zone"),
    ],
    ids=range(10),
)
def test_a_refusal(tmp_path, text, message):
    assert message in faults(tmp_path, text)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"x_pu": 0}, "line '1-2': x_pu is 0"),
        ({"rating_mw": 5}, "looks like 'rating_mva'"),
        ({"to": 9}, "node '9' is not in"),
    ],
)
def test_a_faulty_line(line, message):
    with pytest.raises(netsim.InputError, match=message):
        case({"grid": supply(1, at=1)}, networks={"electricity": power_network([(1, 2, line)])})


def test_two_devices_of_one_name_give_both_places():
    with pytest.raises(netsim.InputError, match=r"hubs.h.devices.a: 'h.a' is also the name of devices.h.a"):
        case({"h.a": supply(1)}, hubs={"h": {"devices": {"a": supply(1)}}})


def test_extends_merges_mappings_and_replaces_the_rest(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "extends: ies-6-6-30\ndevices: {G2: {max: 80}, G1: null}\nnetworks: {gas: {temperature_c: 5}}"
    )
    mine = netsim.load(tmp_path / "mine.yaml", set={"networks.electricity.lines.L1-4.rating_mva": 120})
    (unit,) = mine.named("G2")
    assert (unit.spec.max[0], unit.spec.min[0], mine.named("G1")) == (80, 10, [])
    assert mine.networks["gas"].settings.temperature_c == 5
    assert mine.graph["electricity", "1"]["electricity", "4"]["L1-4"]["rating_mva"] == 120
    assert nx.is_connected(mine.graph)


def test_likely_slips_are_doubted():
    devices = {"grid": supply(1, at=1, max=5), "load": demand(4000, at=2), "lost": supply(1, at=3)}
    text = " ".join(map(str, input_warnings(case(devices, networks={"electricity": power_network([(1, 2)], {3: {}})}))))
    assert "4000 MW in step 1 is above all supply that reaches it, 5 MW; is it in kW" in text
    assert "no branch has a rating_mva" in text
    assert "devices.lost: nothing else reaches electricity node '3'" in text


@pytest.mark.parametrize("name", bundled_cases())
def test_a_bundled_case_fits_the_schema_and_raises_no_false_doubt(name):
    jsonschema.validate(yaml.safe_load(bundled_cases()[name].read_bytes()), json.loads(json_schema()))
    assert all("creates energy" in warning.message for warning in input_warnings(netsim.load(name)))


def test_the_generated_docs_are_current():
    docs = Path(__file__).parents[2] / "docs"
    assert (docs / "reference.md").read_text(encoding="utf-8") == reference_page()
    assert json.loads((docs / "case.schema.json").read_text(encoding="utf-8")) == json.loads(json_schema())


def test_the_work_of_a_check_grows_in_proportion_to_the_devices():
    def calls(count):
        devices = {f"load {k}": {"type": "demand", "carrier": "gas", "profile": 1} for k in range(count)}
        with cProfile.Profile() as profile:
            input_warnings(netsim.build(time={"steps": 1}, devices=devices))
        return sum(it.callcount for it in profile.getstats())

    calls(1)
    assert calls(1200) < 4.4 * calls(300)
