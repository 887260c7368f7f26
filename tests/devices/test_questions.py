"""Devices and networks are asked what they can do. Only their own files, and the audit, know their types."""

import ast
from pathlib import Path

import pytest
from systems import case, demand, power_network, supply

import netsim
from netsim.case.scenarios import make_scenarios
from netsim.devices import DEVICE_TYPES, DeviceSpec
from netsim.devices.records import Part
from netsim.networks import NETWORK_KINDS
from netsim.scheduling.plan import plan
from netsim.support.progress import Progress

ROOT = Path(netsim.__file__).parent
DEVICE_CLASSES = {kind.__name__ for kind in DEVICE_TYPES.values()} | {"Plant", "Spill", "Given"}
NETWORK_CLASSES = {kind.__name__ for kind in NETWORK_KINDS.values()}


def device_tests(node):
    match node:
        case ast.ImportFrom(module=str(module), names=names) if module.startswith("netsim.devices"):
            # These two are made by netsim itself, and so must be imported.
            return any(it.name in DEVICE_CLASSES - {"Spill", "Given"} for it in names)
        case ast.Call(func=ast.Name("isinstance" | "getattr" | "hasattr" | "type"), args=[first, *_]):
            return ast.unparse(first).rstrip(")").endswith("spec")
        case ast.Compare(left=left, comparators=right):
            return any(ast.unparse(it).endswith("spec.type") for it in (left, *right))
        case ast.Match(subject=subject):
            return ast.unparse(subject).endswith(("spec", "spec.type"))


def network_tests(node):
    match node:
        case ast.Call(func=ast.Name("isinstance"), args=[_, kinds]):
            return any(name in ast.unparse(kinds) for name in NETWORK_CLASSES)
        case ast.Call(func=ast.Name("type"), args=[first]):
            return ast.unparse(first).endswith("network")
        case ast.Compare(left=ast.Attribute(value=owner, attr="kind" | "physics")):
            return "network" in ast.unparse(owner)


def test_no_type_is_tested_outside_its_own_file():
    found = []
    for path in sorted(ROOT.rglob("*.py")):
        name = path.relative_to(ROOT).as_posix()
        checks = [device_tests] * (not name.startswith(("devices/", "validation/audit/")))
        checks += [network_tests] * name.startswith(("case/", "scheduling/", "explain/", "report/", "workflows/"))
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if checks else ()
        found += [f"{name}: {ast.unparse(node)}" for node in nodes for check in checks if check(node)]
    assert not found


@pytest.mark.parametrize(
    "code",
    [
        "from netsim.devices import Storage",
        "isinstance(spec := device.spec, kind)",
        "getattr(it.spec, 'fuel', None)",
        "device.spec.type in ('demand',)",
        "isinstance(it, GasNetwork)",
        "case.networks[carrier].physics == 'heat'",
    ],
)
def test_a_test_of_a_type_is_noticed(code):
    assert any(device_tests(node) or network_tests(node) for node in ast.walk(ast.parse(code)))


class Cable(DeviceSpec):
    """Delivers at `end` nine tenths of what it draws at `start`."""

    start: str
    end: str
    receives: bool = False
    carriers = property(lambda _: ("electricity",))
    size = property(lambda _: 50.0)
    placed_by = property(lambda _: "start")

    def parts(self, shares):
        ends = {"start": self, "end": self.but(receives=True)}
        return [Part(key, spec, {"electricity": getattr(self, key)}, key) for key, spec in ends.items()]

    def build(self, block):
        if self.receives:
            block.feed("electricity", 0.9 * block.earlier_blocks[-1].variables["sent"])
        else:
            block.draw("electricity", block.variable("sent", 0, 50))


def test_a_new_type_with_two_nodes_on_one_carrier_needs_only_its_class(monkeypatch):
    monkeypatch.setitem(DEVICE_TYPES, "cable", Cable)
    cable = {"type": "cable", "start": "1", "end": "2"}
    devices = {"grid": supply(10, at=1), "load": demand(19, at=2), "cable": cable}
    networks = {"electricity": power_network([(1, 2, {"rating_mva": 10})])}
    schedule = plan(make_scenarios(case(devices, networks=networks)), Progress()).dispatches[0].schedule
    # The line carries 10, and the other 9 take 10 into the cable.
    assert schedule.loc[0, ["grid.electricity", "cable@end.electricity"]].tolist() == pytest.approx([20, 9])
    with pytest.raises(netsim.InputError, match=r"cable\.end: '3' is no node"):
        case(devices | {"cable": cable | {"end": "3"}}, networks=networks)
