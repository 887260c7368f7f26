"""A list in `extends`."""

from contextlib import nullcontext

import pandas as pd
import pytest
from systems import case, demand, gas_network, power_network, supply

import netsim


def load(tmp_path, text, **files):
    for name, content in {"case": text, **files}.items():
        (tmp_path / f"{name}.yaml").write_text(content)
    return netsim.load(tmp_path)


def save_both(tmp_path, names=("market", "well"), columns=("homes", "works"), **gas_keys):
    devices = {names[0]: supply(50, at=1), "homes": demand(columns[0], at=2)}
    profiles, networks = pd.DataFrame({columns[0]: [10, 20]}), {"electricity": power_network([(1, 2)])}
    netsim.save(case(devices, 2, networks=networks, profiles=profiles), tmp_path / "grid")
    devices = {names[1]: supply(10, "gas", at="a"), "works": demand(columns[1], "gas", at="b")}
    profiles, networks = pd.DataFrame({columns[1]: [1, 2]}), {"gas": gas_network([("a", "b")])}
    netsim.save(case(devices, 2, networks=networks, profiles=profiles, **gas_keys), tmp_path / "gas")


def test_two_cases_become_one_and_keep_their_profiles(tmp_path):
    save_both(tmp_path)
    engine = "{type: converter, input: gas, outputs: {electricity: 0.5}, max: 15, at: {gas: b, electricity: 2}}"
    both = load(tmp_path, f"extends: [grid, gas]\ndevices: {{engine: {engine}}}")
    # The engine makes 10 and 15 at 20, the market sells 5 at 50, and the works burn 3 at 10.
    for own in (both, netsim.load(netsim.save(both, tmp_path / "copy"))):
        assert netsim.schedule(own).cost == pytest.approx(25 * 20 + 5 * 50 + 3 * 10)
    in_code = netsim.build(extends=[tmp_path / "grid", tmp_path / "gas"])
    assert list(in_code.networks) == ["electricity", "gas"]


def test_devices_of_one_name_on_two_carriers_are_both_kept(tmp_path):
    save_both(tmp_path, names=("ext_grid_0", "ext_grid_0"))
    with pytest.warns(netsim.InputWarning, match="is called gas_ext_grid_0 here"):
        both = load(tmp_path, "extends: [grid, gas]\ndevices: {gas_ext_grid_0: {price: 20}}")
    assert netsim.schedule(both).cost == pytest.approx(30 * 50 + 3 * 20)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("device", ["works", "ext_grid_0"])
def test_a_device_that_a_constraint_names_is_not_renamed(tmp_path, device):
    save_both(tmp_path, names=("ext_grid_0",) * 2, constraints={"most": {"terms": {f"{device}.gas": 1}, "max": 9}})
    with pytest.raises(netsim.InputError, match="rename one") if device == "ext_grid_0" else nullcontext():
        assert load(tmp_path, "extends: [grid, gas]").named("gas_ext_grid_0")


def test_a_column_of_one_name_in_both_is_not_taken_for_the_other(tmp_path):
    save_both(tmp_path, columns=("load", "load"))
    with pytest.raises(netsim.InputError, match=r"write 'grid\.load' or 'gas\.load'"):
        load(tmp_path, "extends: [grid, gas]")
    both = load(tmp_path, "extends: [grid, gas]\ndevices: {homes: {profile: grid.load}, works: {profile: gas.load}}")
    assert netsim.schedule(both).cost == pytest.approx(30 * 50 + 3 * 10)


def test_cases_in_different_units_are_refused(tmp_path):
    save_both(tmp_path, units={"power": "kW"})
    with pytest.raises(netsim.InputError, match=r"units\.power: is kW, but MW in the case before it"):
        load(tmp_path, "extends: [grid, gas]")


def test_cases_with_steps_of_different_lengths_are_doubted(tmp_path):
    save_both(tmp_path, minutes=15)
    with pytest.warns(netsim.InputWarning, match="steps last 15 minutes, but 60"):
        load(tmp_path, "extends: [grid, gas]")


def test_later_files_win_and_a_shared_base_comes_once(tmp_path):
    files = {
        "base": "time: {steps: 1}\nprofiles: {p: [1]}\ndevices: {a: {type: supply, carrier: gas, price: p, max: 1}}",
        "large": "extends: base.yaml\nname: large\ndevices: {a: {max: 5}}",
        "dear": "extends: base.yaml\nname: dear\nprofiles: {p: [7]}",
    }
    both = load(tmp_path, "extends: [large.yaml, dear.yaml]", **files)
    assert (both.name, both.devices[0].spec.max[0], both.devices[0].spec.price[0]) == ("dear", 5, 7)


def test_a_list_has_limits_and_no_cycle(tmp_path):
    files = {f"f{k}": f"extends: [{', '.join([f'f{k + 1}.yaml'] * 9)}]" for k in range(15)}
    last = "time: {steps: 1}\ndevices: {a: {type: supply, carrier: gas}}"
    assert len(load(tmp_path, "extends: [f0.yaml]", **files, f15=last).devices) == 1
    with pytest.raises(netsim.InputError, match="extends itself"):
        load(tmp_path, "extends: [f0.yaml, case.yaml]")
    files = {f"f{k}": "name: a" for k in range(120)}
    with pytest.raises(netsim.InputError, match="limit of 100 extended files"):
        load(tmp_path, f"extends: [{', '.join(f'{it}.yaml' for it in files)}]", **files)
