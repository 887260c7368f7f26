"""SimBench's profiles: by hand on a small net in its layout, and against the package."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import netsim

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    """Over the change to summer time. The line carries 0.4·√3·0.1 = 0.0693 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 0.01, 0.2, 0.08, 0, 0.1)
    pp.create_load(net, 1, 0.01, 0.002, profile="H0")
    pp.create_sgen(net, 1, 0.1, profile="PV1")
    time = [f"27.03.2016 {clock}" for clock in ("01:30", "01:45", "03:00", "03:15")]
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "H0_pload": [1, 0.9, 0.8, 0.7], "H0_qload": [1, 0.5, 0, 0]}),
        "renewables": pd.DataFrame({"time": time, "PV1": [0, 0.2, 1, 0.5]}),
    }
    pp.to_json(net, path := str(tmp_path_factory.mktemp("simbench") / "feeder.json"))
    return path


def test_pv_is_curtailed_to_what_the_line_carries(feeder):
    case = netsim.import_case("simbench", feeder, start="2016-03-27 01:45", steps=2)
    assert case.named("load_0")[0].spec.reactive.tolist() == approx([0.001, 0])
    schedule = netsim.schedule(case).schedule
    assert schedule["load_0.electricity"].tolist() == approx([-0.009, -0.008])
    assert schedule["sgen_0.curtailed"].tolist() == approx([0, 0.1 - 0.008 - 0.069282], abs=1e-6)


@pytest.mark.parametrize(("start", "steps"), [("2016-03-27 03:00", 3), ("2017-01-01", 1), ("2016-03-27 01:40", 1)])
def test_a_period_outside_the_profiles_is_refused(feeder, start, steps):
    with pytest.raises(netsim.InputError, match="from 2016-03-27 01:30 to 2016-03-27 03:15"):
        netsim.import_case("simbench", feeder, start=start, steps=steps)


@pytest.mark.slow
def test_a_summer_day_equals_simbench():
    simbench = pytest.importorskip("simbench")
    net = simbench.get_simbench_net("1-LV-rural1--2-sw")
    case = netsim.import_case("simbench", net, start="2016-06-21", steps=96)
    powers = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    rows = net.profiles["load"]["time"].str.startswith("21.06.2016")
    for (table, column), theirs in powers.items():
        for index in theirs:
            spec = case.named(f"{table}_{index}")[0].spec
            ours = spec.profile if column == "p_mw" else spec.reactive
            assert (0 if ours is None else ours) == approx(theirs[index][rows].to_numpy(), abs=1e-9)
    assert netsim.run(case).verdict == "holds"
