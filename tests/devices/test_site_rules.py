"""Peak charges, part load, reserve, and limits that nobody gave. Every figure is worked by hand."""

import pandas as pd
import pytest
from pytest import approx
from systems import case, demand, generator, power_network, supply

import netsim


def cost(system, **options):
    result = netsim.run(system, **options)
    assert result.summary["violations"] == []
    assert result.verdict == "holds"
    return result.cost


def broken(system, columns):
    return {it["quantity"] for it in netsim.validate(system, pd.DataFrame(columns)).summary["violations"]}


def battery(**fields):
    return {"type": "storage", "carrier": "electricity", "energy": {"max": 100}} | fields


@pytest.mark.parametrize(("minutes", "paid", "peak"), [(60, 0, 2000), (15, 0, 2000), (60, 12, 800), (60, 40, 0)])
def test_a_store_shaves_the_peak(minutes, paid, peak):
    devices = {"grid": supply(1, peak_price=100, peak_paid=paid), "load": demand([10, 30]), "battery": battery()}
    result = netsim.run(case(devices, 2, minutes))
    assert result.summary["costs"]["grid"].get("peak", 0) == approx(peak)
    assert result.cost == approx(40 * minutes / 60 + peak)


def test_the_peak_is_measured_at_the_market_and_paid_once_in_windows():
    grid = supply(0, peak_price=10, efficiency=[0.5, 1, 1, 1])
    devices = {"grid": grid, "load": demand([10, 5, 20, 20]), "engine": generator(20, [50, 50, 1, 1])}
    # The first step pays for a peak of 20, within which the later ones buy for nothing.
    assert cost(case(devices, 4)) == cost(case(devices, 4), window=2, overlap=0) == approx(200)


def test_load_shed_to_keep_the_peak_down_says_so():
    devices = {"grid": supply(1, peak_price=100, peak_paid=10), "load": demand(12, shed_cost=50)}
    assert netsim.run(case(devices)).tables["shortfalls"]["cause"].tolist() == [
        "grid would pay its peak_price for more"
    ]


def electrolysis(price, load, **fields):
    stack = {
        "type": "converter",
        "input": "electricity",
        "outputs": {"hydrogen": 0.6, "heat": 0.3},
        "input_points": [[2, 4], [6, 9], [10, 17]],
        "commitment": {},
    }
    devices = {"grid": supply(price), "stack": stack | fields, "use": demand(load, "hydrogen")}
    return case(steps=len(load), hubs={"site": {"spill": ["heat"], "devices": devices}})


@pytest.mark.parametrize("price", [10, -10])
def test_the_input_is_on_its_curve_even_where_waste_would_pay(price):
    system = electrolysis(price, [0, 4, 8])
    result = netsim.run(system)
    assert result.verdict == "holds"
    assert result.schedule["site.stack.electricity"].tolist() == approx([0, -6.5, -13])
    assert result.schedule["site.stack.heat"].tolist() == approx([0, 2, 4])
    completed = netsim.validate(system, result.schedule[["site.stack.electricity"]])
    assert completed.schedule["site.stack.hydrogen"].tolist() == approx([0, 4, 8])
    assert broken(system, {"site.stack.hydrogen": [0, 4, 8], "site.stack.electricity": [0, -7, -13]}) == {"conversion"}


def test_copies_share_a_load_at_their_best_points():
    assert cost(electrolysis(1, [12, 4], count=2)) == approx(18 + 6.5)


def test_standby_input_is_drawn_only_while_available():
    system = electrolysis(1, [0, 0, 5], input_points=[[0, 1], [10, 21]], commitment=None, available=[0, 1, 1])
    assert cost(system) == approx(1 + 11)


def reserve_case(store, minutes=60, **keys):
    devices = {"cheap": generator(50, 10), "dear": generator(50, 30, holds_reserve=False), "load": demand(50)}
    return case(devices | {"battery": battery(**{"holds_reserve": True} | store)}, 1, minutes, **keys)


@pytest.mark.parametrize(
    ("store", "minutes", "held"),
    [
        ({"holds_reserve": False}, 60, 0),
        ({"discharge": {"max": 4}}, 60, 4),
        ({"discharge": {"efficiency": 0.8}}, 60, 4.8),
        ({"discharge": {"efficiency": 0.8}}, 30, 9.6),
        ({"discharge": {"max": 4}, "count": 2}, 60, 8),
        ({"available": 0}, 60, 0),
    ],
)
def test_a_store_holds_reserve_by_its_power_and_its_energy(store, minutes, held):
    system = reserve_case({"energy": {"min": 2, "max": 20, "initial": 8}} | store, minutes, reserve=10)
    assert cost(system) == approx((500 + 20 * (10 - held)) * minutes / 60)


def test_a_store_holds_downward_reserve_by_its_room():
    store = battery(energy={"max": 10, "initial": 6}, charge={"efficiency": 0.8}, holds_reserve=True)
    devices = {"plant": generator(50, 30, min=5), "grid": supply(10), "load": demand(40), "battery": store}
    system = case(devices, reserve_down=12)
    # The store has room for 4/0.8, so the plant runs 7 above its min.
    assert cost(system) == approx(12 * 30 + 28 * 10)
    given = {"plant.electricity": [12], "battery.electricity": [0], "grid.electricity": [28]}
    assert broken(system, given) == set()
    assert broken(system, given | {"battery.reserve_down": [6]}) == {"reserve_down"}
    assert broken(system, given | {"plant.electricity": [11], "grid.electricity": [29]}) == {"reserve_down"}


def test_downward_reserve_under_a_falling_max():
    port = {"efficiency": 0.5}
    store = battery(energy={"max": [10, 6], "initial": 10, "final_min": 0}, discharge=port, holds_reserve=True)
    devices = {"grid": supply([0, 10]), "load": demand([0, 3]), "battery": store}
    # It gives 3, and must give 2 to get down to its max.
    assert cost(case(devices, 2, reserve_down=[0, 5], reserve_shortfall_cost=1)) == approx(4)


def test_downward_reserve_is_within_the_ramp_and_is_a_cause_of_curtailment():
    plant = generator(50, 30, ramp_down=10, commitment={"initial_output": 20, "must_run": 1})
    wind = {"type": "renewable", "carrier": "electricity", "profile": 40}
    assert cost(case({"plant": plant, "wind": wind, "load": demand(40)}, reserve_down=4)) == approx(14 * 30)
    result = netsim.run(case({"plant": generator(50, 30), "wind": wind, "load": demand(40)}, reserve_down=4))
    assert result.tables["curtailment"][["cause", "energy"]].values.tolist() == [["reserve_down", approx(4)]]


def test_missed_reserve_has_a_price_or_is_named_as_the_obstacle():
    devices = {"plant": generator(50, 10, min=40, commitment={}), "load": demand(45)}
    result = netsim.run(case(devices, 1, 30, reserve=8, reserve_down=7, reserve_shortfall_cost=100))
    assert (result.verdict, result.cost) == ("holds", approx((450 + 300 + 200) / 2))
    assert result.summary["costs"]["reserve_down"] == {"reserve_shortfall": approx(100)}
    assert result.tables["shortfalls"]["power"].tolist() == approx([3, 2])
    assert "downward reserve" in " ".join(netsim.run(case(devices, reserve_down=7)).summary["findings"])


def test_the_reserve_of_a_chp_spans_a_region_that_is_not_convex():
    corners = [(0, 40), (30, 34), (18, 10), (9, 14), (0, 13)]
    chp = {"type": "chp", "region": [{"heat": heat, "power": power} for heat, power in corners]}
    devices = {"chp": chp, "load": demand(20), "warmth": demand([4.5, 18], "heat")}
    # At these heats the power may lie within 13.5 to 39.1, and 10 to 36.4.
    system = case(devices, 2, reserve=20, reserve_down=20, reserve_shortfall_cost=1)
    assert cost(system) == approx(80 - 25.6 - 26.4)


def test_reserve_of_a_store_spares_a_start():
    devices = {
        "plant": generator(50, 10, commitment={}),
        "spare": generator(50, 10, commitment={"initially_off_h": 9, "startup_cost": 999}),
        "battery": battery(energy={"max": 10, "initial": 10}, holds_reserve=True),
        "load": demand(50),
    }
    assert cost(case(devices, reserve=10)) == approx(500)


@pytest.mark.parametrize("options", [{}, {"window": 2, "overlap": 0}])
def test_the_down_time_after_a_trip_wins_over_must_run(options):
    plant = generator(100, 10, min=10, available=[1, 0, 1, 1, 1], commitment={"must_run": 1, "min_down_h": 3})
    system = case({"plant": plant, "market": supply(100), "town": demand(50)}, 5)
    assert cost(system, **options) == approx(500 + 3 * 5000 + 500)
    assert broken(system, {"plant.electricity": [50, 0, 0, 0, 0]}) == {"must_run"}


def test_a_unit_cannot_escape_must_run_by_a_stop_of_its_own():
    plant = generator(100, 200, min=10, available=[1, 0, 1], commitment={"must_run": [0, 0, 1], "min_down_h": 2})
    system = case({"plant": plant, "market": supply(100), "town": demand(50)}, 3)
    # It runs either before its trip or after it.
    assert cost(system) == approx(15000 + 1000)
    assert broken(system, {"plant.electricity": [0, 0, 0]}) == {"must_run"}


def test_a_start_and_a_stop_burn_the_fuel_of_their_mode():
    boiler = {
        "type": "converter",
        "outputs": {"heat": 1},
        "min": 2,
        "max": 10,
        "modes": {"gas": {"input": "gas"}, "oil": {"input": "oil"}},
        "commitment": {"initially_off_h": 5, "startup_fuel": 1, "shutdown_fuel": 0.5},
    }
    fuels = {"gas": supply(20, "gas", available=0), "oil": supply(50, "oil")}
    system = case(fuels | {"boiler": boiler, "works": demand([5, 5, 0], "heat", shed_cost=1000)}, 3)
    assert cost(system) == approx(11.5 * 50)
    assert broken(system, {"boiler.heat": [5, 5, 0], "boiler.oil": [-6, -5, -0.5]}) == set()


@pytest.mark.parametrize("limit", [{"max": 2}, {}])
def test_a_market_without_a_max_has_no_hidden_one(limit):
    furnace = {"type": "converter", "input": "electricity", "outputs": {"steel": 0.002}} | limit
    devices = {"grid": supply(0.1, sell_price=0.05), "furnace": furnace, "orders": demand(2, "steel")}
    assert cost(case(devices, units={"power": "kW"})) == approx(100)


def test_trade_that_has_no_limit_is_reported():
    with pytest.raises(netsim.InputError, match=r"devices\.b: can trade without limit"):
        netsim.run(case({"a": supply(1), "b": supply(9, sell_price=5), "load": demand(1)}))


def test_a_converter_without_a_max_has_none_in_later_windows():
    furnace = {"type": "converter", "input": "electricity", "outputs": {"steel": 1e4}, "ramp_up": 1e4}
    devices = {"wind": {"type": "renewable", "carrier": "electricity", "profile": [1, 1, 5, 5]}, "furnace": furnace}
    system = case(devices | {"buyer": supply(9, "steel", max=0, sell_price=1)}, 4)
    assert cost(system, window=2, overlap=0) == approx(-7e4)


def test_the_repair_keeps_reserve_part_load_and_peak():
    pump = {"type": "converter", "at": {"electricity": 2}, "input": "electricity", "outputs": {"heat": 3}}
    devices = {
        "grid": supply(10, at=1, peak_price=100),
        "pump": pump | {"input_points": [[0, 0], [30, 8], [60, 28]]},
        "warmth": demand([15, 45], "heat"),
        "battery": battery(at=2, energy={"max": 8, "cyclic": True}, holds_reserve=True),
    }
    result = netsim.run(case(devices, 2, networks={"electricity": power_network([(1, 2)])}, reserve=3))
    # The pump takes 4 and 18, and the store moves the 5 that it need not hold back. The line loses 0.01·P²/100/V².
    assert result.verdict == "holds" and result.summary["repair"]
    assert result.schedule["battery.electricity"].tolist() == approx([-5, 5], abs=1e-4)
    assert 1520 < result.cost < 1520 + 110 * 0.021 + 10 * 0.011


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: case({"grid": supply(1, peak_price=-1)}), "grid.peak_price: must be greater"),
        (lambda: electrolysis(1, [1], input_points=[[2, 4], [1, 9]]), "input_points must be given in order"),
        (lambda: electrolysis(1, [1], input_points=[[2, -4], [3, -9]]), "both 0 or more"),
        (lambda: electrolysis(1, [1], max=12), "input_points span 2 to 10, but the output 2 to 12"),
        (lambda: reserve_case({"carrier": "heat"}), "battery: holds_reserve needs a store that draws or delivers"),
        (lambda: reserve_case({}, reserve_down=-1), "reserve_down: must be 0 or more"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(netsim.InputError, match=message):
        make()
