"""Systems that are known to have a schedule that holds, at a known cost."""

import pytest
from planted import KINDS, Planted

import netsim

QUICK, ALL, OF_REAL_PIPES = 4, 250, 80
MISSED = {
    ("heat", 62): "a local optimum that holds, and costs 0.7 % more",
    ("all_gas", 62): "a local optimum that holds, and costs 0.6 % more",
}


def seeds():
    for kind in KINDS:
        for seed in range(ALL if kind in ("power", "gas", "heat", "coupled") else OF_REAL_PIPES):
            marks = [pytest.mark.xfail(reason=MISSED[kind, seed], strict=True)] if (kind, seed) in MISSED else []
            yield pytest.param(kind, seed, marks=marks + [pytest.mark.slow] * (seed >= QUICK))


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize(("kind", "seed"), list(seeds()))
def test_a_planted_schedule_is_matched(kind, seed):
    system = Planted(kind, seed)
    system.verify(netsim.run(system.case()))
