"""Seeded systems of power, gas and heat, each with three to five features at once."""

import numpy as np
import pytest
from pytest import approx

import netsim
from benchmarks.coupled import coupled, features_of

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
QUICK, ALL = (5,), 24


def rearranged(keys, seed):
    """With the devices and the rows of all tables in another order, and other names for the devices and nodes."""
    rng = np.random.default_rng(seed)

    def shuffled(items):
        return [items[it] for it in rng.permutation(len(items))]

    def node(name):
        return f"{name[::-1]} ü"

    def renamed(fields):
        nodes = {key: node(fields[key]) for key in ("node", "from", "to") if key in fields}
        if at := fields.get("at"):
            nodes["at"] = {carrier: node(it) for carrier, it in at.items()} if isinstance(at, dict) else node(at)
        return fields | nodes

    networks = {
        carrier: {key: shuffled([*map(renamed, it)]) if isinstance(it, list) else it for key, it in network.items()}
        for carrier, network in shuffled(list(keys["networks"].items()))
    }
    # The wind keeps its name, which the uncertainty gives.
    devices = {
        name if name == "wind" else name[::-1]: renamed(it) for name, it in shuffled(list(keys["devices"].items()))
    }
    return keys | {"networks": networks, "devices": devices}


@pytest.mark.parametrize("seed", [pytest.param(it, marks=[pytest.mark.slow] * (it not in QUICK)) for it in range(ALL)])
def test_a_run_holds_whatever_the_order_names_and_units(seed):
    features = features_of(seed)
    assert 3 <= len(features) <= 5
    costs = []
    for keys in (coupled(seed, features), rearranged(coupled(seed, features, per_mw=1000), seed)):
        result = netsim.run(system := netsim.build(**keys, solver={"threads": 1}))
        assert (result.verdict, result.summary["unscheduled_energy"]) == ("holds", {})
        assert sum(result.summary["shed_energy"].values()) == approx(0, abs=1e-4)
        assert result.tables["final_prices"].filter(like="electricity").notna().all().all()
        costs.append(result.cost)
    assert netsim.validate(system, result).verdict == "holds"
    # Each is within the repair's gap of 0.1 % of what it could reach.
    assert costs[1] == approx(costs[0], rel=2e-3)
