"""Damaged sources."""

import random

import pytest
from importers.samples import DATA, GASLIB, MATPOWER, PGLIB_UC, imported

import netsim
from netsim.case import limits
from netsim.importers import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("format", "text"), [("matpower", MATPOWER), ("gaslib", GASLIB), ("pglib-uc", PGLIB_UC)], ids=range(3)
)
def test_a_mangled_file_gives_an_input_error_or_a_case(tmp_path, format, text):
    rng, refused = random.Random(1), 0
    for _ in range(80):
        at = rng.randrange(len(text))
        try:
            imported(
                tmp_path,
                format,
                text[:at] + rng.choice(["", "9", "-", '"', "]", "x"]) + text[at + rng.choice([0, 1, 9]) :],
            )
        except netsim.InputError as error:
            refused += 1
            assert all(fault.file for fault in error.faults)
    assert refused > 30


@pytest.mark.parametrize(
    ("format", "source", "limit", "most"),
    [
        ("matpower", MATPOWER, "TABLE_CELLS", 20),
        ("matpower", MATPOWER, "DEVICES", 2),
        ("gaslib", GASLIB, "TABLE_CELLS", 10),
        ("pandapower", DATA / "pandapower-2.json", "TABLE_CELLS", 5),
        ("pypsa", DATA / "pypsa", "STEPS_SCENARIOS_DEVICES", 50),
    ],
    ids=range(5),
)
def test_a_source_past_a_limit_is_refused(tmp_path, monkeypatch, format, source, limit, most):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(netsim.InputError, match="limit of"):
        imported(tmp_path, format, source) if isinstance(source, str) else netsim.import_case(format, source)


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_past_the_limit_is_refused_unread(tmp_path, format):
    with (path := tmp_path / "buses.csv").open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(netsim.InputError, match="larger than the limit of 100 MB"):
        netsim.import_case(format, tmp_path if format == "pypsa" else path)
