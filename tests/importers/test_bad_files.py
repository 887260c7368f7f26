"""Damaged sources."""

import random

import pytest
from importers.samples import GASLIB, MATPOWER, PGLIB_UC, imported

import netsim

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
