"""The public names: lazy, typed, documented, and readable in a notebook."""

import ast
import inspect
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from systems import case, demand, supply
from typer.testing import CliRunner

import netsim
from netsim.cli import app


def test_the_lazy_names_the_typed_names_and_all_agree():
    tree = ast.parse(Path(netsim.__file__).read_text(encoding="utf-8"))
    (guarded,) = (node for node in tree.body if isinstance(node, ast.If))
    typed = {name.name: node.module for node in guarded.body for name in node.names}
    assert typed == {name: f"netsim.{home}" for home, names in netsim._HOMES.items() for name in names}
    assert sorted(typed) == sorted(netsim.__all__) == dir(netsim)


def test_the_import_loads_nothing_else():
    code = "import sys; old = set(sys.modules); import netsim; print(*set(sys.modules) - old)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    others = {name for name in loaded if name.split(".")[0] not in sys.stdlib_module_names}
    assert others == {"netsim", "netsim.support", "netsim.support.version"}


@pytest.mark.parametrize("name", netsim.__all__)
def test_a_public_name_is_documented_and_typed(name):
    public = getattr(netsim, name)
    # A dataclass without a docstring gets its signature as one.
    assert public.__doc__ and not public.__doc__.startswith(f"{name}(")
    members = [it for key, it in vars(public).items() if key[0] != "_"] if inspect.isclass(public) else [public]
    for function in filter(inspect.isfunction, members):
        assert function.__doc__ and function.__annotations__["return"] not in ("Any", "dict[str, Any]")


def test_the_version_is_shown():
    assert CliRunner().invoke(app, ["--version"]).output == f"netsim {netsim.__version__}\n"


def test_a_notebook_shows_tables_in_which_names_stay_text():
    system = case({"grid": supply(2, max=10), "load": demand(5)}, 2, name="<i>a", units={"currency": "<i>b"})
    result = netsim.schedule(system)
    study = netsim.compare([result], workers=1)
    for shown in (system, result, study):
        assert "<i>" not in shown._repr_html_() and "&lt;i&gt;a" in shown._repr_html_()
    page = result._repr_html_()
    assert page.index("unchecked") < page.index("20.00") < page.index("Linear model") < page.index("optimal")
    assert "the first 10 of 12 runs" in replace(study, table=study.table.loc[[0] * 12])._repr_html_()
    assert "no schedule" in netsim.schedule(netsim.load(system, set={"devices.load.profile": 50}))._repr_html_()
