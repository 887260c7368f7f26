"""Systems that are known to have a schedule that holds, at a known cost."""

import pytest
from planted import KINDS, Planted

import netsim

QUICK, ALL = 6, 250


def seeds():
    for kind in KINDS:
        for seed in range(ALL):
            yield pytest.param(kind, seed, marks=[pytest.mark.slow] * (seed >= QUICK))


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize(("kind", "seed"), list(seeds()))
def test_a_planted_schedule_is_matched(kind, seed):
    system = Planted(kind, seed)
    system.verify(netsim.run(system.case()))
