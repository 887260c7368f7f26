"""Each spoilt device rule is caught, and no other."""

import pandas as pd
import pytest
from systems import case, demand, generator, supply

import netsim

UNIT = generator(50, 1, min=10)
STORE = {"type": "storage", "carrier": "electricity", "energy": {"max": 10, "initial": 5}}
BURNER = {"type": "generator", "max": 50, "fuel": {"carrier": "gas", "power": 2, "power2": 0.01}}
CHP = {"type": "chp", "region": [{"heat": h, "power": p} for h, p in ((0, 10), (20, 30), (40, 10), (40, 60), (0, 60))]}
PUMP = {"type": "converter", "input": "electricity", "outputs": {"heat": 3}, "max": 30}
WIND = {"type": "renewable", "carrier": "electricity", "profile": 10}
# Quantity, device, good powers, and the columns that spoil them.
SPOILS = [
    ("output", UNIT, [20, 20, 20], {"electricity": [20, 51, 20]}),
    ("output", WIND, [10, 0, 5], {"electricity": [11, 0, 5]}),
    ("ramp_up", UNIT | {"ramp_up": 5}, [20, 25, 20], {"electricity": [20, 26, 20]}),
    ("ramp_down", UNIT | {"ramp_down": 5}, [30, 25, 20], {"electricity": [30, 25, 19]}),
    ("min_up", UNIT | {"commitment": {"min_up_h": 2, "initially_off_h": 1}}, [10, 10, 0], {"electricity": [10, 0, 0]}),
    ("min_down", UNIT | {"commitment": {"min_down_h": 2}}, [0, 0, 10], {"electricity": [0, 10, 10]}),
    ("startup_max", UNIT | {"commitment": {"startup_max": 15}}, [0, 15, 40], {"electricity": [0, 16, 40]}),
    ("shutdown_max", UNIT | {"commitment": {"shutdown_max": 15}}, [40, 15, 0], {"electricity": [40, 16, 0]}),
    ("must_run", UNIT | {"commitment": {"must_run": True}}, [10, 10, 10], {"electricity": [10, 0, 10]}),
    ("available", UNIT | {"commitment": {}, "available": [1, 0, 1]}, [10, 0, 10], {"electricity": [10, 10, 10]}),
    ("fuel", BURNER, [10, 10, 10], {"gas": [-21, -21, -20]}),
    ("region", CHP, [30, 30, 30], {"electricity": [30, 25, 30]}),
    ("conversion", PUMP, [-5, -5, -5], {"heat": [15, 16, 15]}),
    ("level", STORE, [-5, 5, 0], {"electricity": [-6, 6, 0]}),
    ("final_level", STORE, [1, -1, 0], {"electricity": [1, 0, 0]}),
    ("level_balance", STORE, [1, -1, 0], {"level": [3, 5, 5]}),
    ("charge", STORE | {"charge": {"min": 2}}, [2, -2, 0], {"electricity": [2, -1, -1]}),
    ("discharge", STORE | {"discharge": {"max": 2}}, [2, -2, 0], {"electricity": [3, -3, 0]}),
    ("purchase", supply(1, max=10, efficiency=0.5), [5, 0, 0], {"electricity": [6, 0, 0]}),
    ("sale", supply(1), [0, 0, 0], {"electricity": [0, -1, 0]}),
    ("served", demand(10), [-10, -10, -10], {"electricity": [-10, -9, -10]}),
    (
        "shift",
        demand(10, shift={"up": 0.1, "down": 0.5}),
        [-11, -9, -10],
        {"electricity": [-12, -8, -10], "shifted": [2, -2, 0]},
    ),
    (
        "shift_balance",
        demand(10, shift={"up": 0.5, "down": 0.5}),
        [-11, -9, -10],
        {"electricity": [-10, -9, -10], "shifted": [0, -1, 0]},
    ),
    (
        "transfer",
        demand(10, transfer={"fraction": 0.1, "delay_h": 2}),
        [-9, -10, -11],
        {"electricity": [-8, -10, -12], "transferred": [2, 0, 0]},
    ),
]


def broken(device, columns):
    markets = {
        carrier: supply(1, carrier, sell_price=1, max=999, sell_max=999) for carrier in ("electricity", "heat", "gas")
    }
    columns = {"heat": [20] * 3, **columns} if device is CHP else columns
    result = netsim.validate(case({"it": device, **markets}, 3), pd.DataFrame(columns).add_prefix("it."))
    return set(result.violations["quantity"])


@pytest.mark.parametrize(("quantity", "device", "good", "spoilt"), SPOILS, ids=[row[0] for row in SPOILS])
def test_a_spoilt_rule(quantity, device, good, spoilt):
    assert broken(device, {"electricity": good}) == set()
    assert broken(device, {"electricity": good} | spoilt) == {quantity}


def test_a_hub_that_does_not_balance():
    system = case(hubs={"h": {"devices": {"grid": supply(1), "load": demand(10)}}}, steps=2)
    (violation,) = netsim.validate(system, pd.DataFrame({"h.grid.electricity": [10, 8]})).summary["violations"]
    assert violation == {
        "network": "electricity",
        "element": "h",
        "step": 2,
        "quantity": "balance",
        "value": -2,
        "limit": 0,
    }


def test_a_huge_limit_excuses_nothing():
    system = case({"grid": supply(1, max=1e9), "load": demand(10)})
    assert netsim.validate(system, pd.DataFrame({"grid.electricity": [9.99]})).verdict == "violated"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"grid.electricty": [1, 1]}, "did you mean 'grid.electricity'"),
        ({"grid.electricity": [1, None]}, "line 2: grid.electricity: the cell is empty"),
        ({"step": [1, 1], "grid.electricity": [1, 1]}, "step 1 is given twice"),
        ({"grid.electricity": [1]}, "step 2 is missing"),
    ],
)
def test_a_faulty_schedule_is_refused(columns, message):
    with pytest.raises(netsim.InputError, match=message):
        netsim.validate(case({"grid": supply(1), "load": demand(1)}, 2), pd.DataFrame(columns))
