"""Time as downloads write it, in profiles, scenario tables and schedules."""

import pickle
from itertools import pairwise

import pandas as pd
import pytest
from case.downloads import DOWNLOADS
from systems import demand, supply

import netsim
from netsim.case.accounts import table_accounts
from netsim.workflows.studies.job import Job

BERLIN = {"start": "2026-01-14", "timezone": "Europe/Berlin"}


def system(tmp_path, text, column="load", keys=None, **time):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    profiles = {"file": tmp_path / "p.csv", **(keys or {})}
    return netsim.build(time={"steps": 2, **time}, profiles=profiles, devices={"load": demand(column)})


def values(case, device=0):
    return case.devices[device].spec.profile.tolist()


def table(header, stamps):
    return f"{header},load\n" + "".join(f"{stamp},{k}\n" for k, stamp in enumerate(stamps))


def hours(start, count, form="%Y-%m-%d %H:%M", freq="h"):
    return list(pd.date_range(start, periods=count, freq=freq).strftime(form))


def written(name, day):
    """The day before, the day and the day after, with the rows that lie in the day."""
    download, midnight = DOWNLOADS[name], pd.Timestamp(day)
    first, last = (midnight + pd.Timedelta(days=k) for k in (-1, 2))
    starts = pd.date_range(first, last, freq=f"{download.minutes}min", tz=download.zone, inclusive="left")
    return "\n".join(download.write(starts)) + "\n", [k for k, it in enumerate(starts) if it.day == midnight.day]


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_gives_each_hour_its_own_value(tmp_path, name, season):
    _, zone, minutes, column, keys, factor = DOWNLOADS[name]
    days = ("2026-03-08", "2026-11-01") if zone.startswith("America") else ("2026-03-29", "2026-10-25")
    day = days[season == "autumn"]
    (text, rows), each = written(name, day), 60 // minutes
    steps = len(rows) // each
    assert steps == (24 if zone == "Asia/Kolkata" else {"spring": 23, "autumn": 25}[season])
    case = system(tmp_path, text, column, keys, steps=steps, start=day, timezone=zone)
    assert values(case) == [factor * (100.25 + row + (each - 1) / 2) for row in rows[::each]]
    if season == "autumn":
        assert values(netsim.load(netsim.save(case, tmp_path / "copy"))) == values(case)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("caiso_unsorted", "where to {LMP_TYPE: "),
        ("pjm_unsorted", "where to {pnode_name: "),
        ("ercot_day_ahead_unsorted", "where to {SettlementPoint: "),
        ("entsoe_with_sequences_and_zones_at_the_change", "where to {Sequence: "),
        ("pvgis_typical_year", "typical_year"),
        ("weather_below_a_table_on_the_site", "timezone"),
        ("meter_with_end_stamps_and_a_preamble", "stamps"),
    ],
)
def test_without_its_key_a_download_is_refused_and_the_key_named(tmp_path, name, key):
    download = DOWNLOADS[name]
    with pytest.raises(netsim.InputError, match=f"set profiles.{key}"):
        system(tmp_path, written(name, "2026-01-14")[0], download.column, start="2026-01-14", timezone=download.zone)


TWO_TIMES = "a,b,load\n2026-01-14 00:00,2026-01-14 01:00,0\n2026-01-14 01:00,2026-01-14 02:00,1\n"
SUMMER = {"start": "2026-07-01 02:00", "timezone": "America/New_York"}
HALF_HOURS = table("time", hours("2026-01-14", 4, freq="30min")).replace("load", "load_kwh")
LOCAL = table("time,local_time", [f"2026-01-14 0{k}:00,2026-01-14 0{k + 1}:00" for k in range(4)])
PERIODS = [f"2026-01-14,{k}" for k in range(1, 9)]


@pytest.mark.parametrize(
    ("text", "time", "key", "value", "expected"),
    [
        (TWO_TIMES, BERLIN, "time", "a", [0, 1]),
        (
            table("day", ["01/01/2026", "01/02/2026", "01/03/2026"]),
            BERLIN | {"start": "2026-01-02"},
            "day_first",
            False,
            [1, 1],
        ),
        (table("Time (EST)", hours("2026-07-01", 6)), SUMMER, "timezone", "UTC-5", [1, 2]),
        (table("Time (AEST)", hours("2026-01-14 08:00", 4)), BERLIN, "timezone", "Australia/Brisbane", [1, 2]),
        ("# logged with a UTC clock\n" + table("t", hours("2026-01-13 22:00", 4)), BERLIN, "timezone", "UTC", [1, 2]),
        (table("time", hours("2026-01-13 01:00", 48)), BERLIN, "stamps", "end", [24, 25]),
        (table("time", hours("2026-01-13 01:00", 48)), BERLIN, "stamps", "start", [23, 24]),
        (table("date,period", PERIODS), BERLIN, "interval_minutes", 15, [1.5, 5.5]),
        (table("date,Settlement Period", PERIODS), BERLIN, "timezone", "Europe/Berlin", [0.5, 2.5]),
        (table("season", ["2026 Q1", "2026 Q2"]), {}, "time", "none", [0, 1]),
        (table("time", ["Mi 14. Jänner 0 Uhr", "Mi 14. Jänner 1 Uhr"]), {}, "time", "none", [0, 1]),
        (
            table("time", hours("2026-03-29 01:00", 3)),
            BERLIN | {"start": "2026-03-29 01:00"},
            "timezone",
            "UTC+1",
            [0, 1],
        ),
        (HALF_HOURS, BERLIN, "energy", ["load_kwh"], [1, 5]),
        (HALF_HOURS, BERLIN, "energy", False, [0.5, 2.5]),
        (
            table("time,unit", [f"{it},KWH" for it in hours("2026-01-14", 4, freq="30min")]),
            BERLIN,
            "energy",
            True,
            [1, 5],
        ),
        ("Unit: kWh\n" + table("time", hours("2026-01-14", 4, freq="30min")), BERLIN, "energy", True, [1, 5]),
        ("hour;load\n1;12.345\n2;987\n", {}, "decimal", "comma", [12345, 987]),
        (table("Settlement Period", [1, 2]), {}, "time", "none", [0, 1]),
        (table("time", ["Mon 00:00", "Mon 00:15"]), {}, "time", "none", [0, 1]),
        (table("step,time", ["1,00:00", "2,00:15"]), {}, "time", "none", [0, 1]),
        (table("time", ["00:00", "01:00"]), {"start": "2026-01-14 06:00"}, "time", "none", [0, 1]),
        (table("month,day,hour", ["1,15,12", "7,15,12"]), {}, "time", "none", [0, 1]),
        (table("hour", [2, 1]), {}, "time", "none", [0, 1]),
        (table("hour", [0, 0.25]), {}, "time", "none", [0, 1]),
        (LOCAL, BERLIN | {"timezone": "Europe/Athens", "start": "2026-01-14 03:00"}, "timezone", "UTC+1", [1, 2]),
    ],
    ids=range(25),
)
def test_what_is_ambiguous_names_the_key_that_settles_it(tmp_path, text, time, key, value, expected):
    column = "load_kwh" if "load_kwh" in text else "load"
    with pytest.raises(netsim.InputError, match=f"set profiles.{key}"):
        system(tmp_path, text, column, **time)
    assert values(system(tmp_path, text, column, {key: value}, **time)) == expected


MIXED = """from,to,load
2026-01-14 00:00,2026-01-14 01:00,8
2026-01-14 01:00,2026-01-14 01:15,4
2026-01-14 01:15,2026-01-14 02:00,8
"""


@pytest.mark.parametrize(
    ("text", "time", "expected"),
    [
        (MIXED, BERLIN, [8, 7]),
        (table("SP", [45, 30]), {}, [0, 1]),
        (table("date,hour", ["2026-01-13,18", "2026-01-14,7", "2026-01-15,19"]), BERLIN, [1, 1]),
        (table("time", ["01/02/2026 00:00", "01/02/2026 01:00"]), {}, [0, 1]),
        (LOCAL, {"start": "2026-01-14 01:00", "timezone": "UTC"}, [1, 2]),
        (LOCAL, BERLIN | {"start": "2026-01-14 01:00"}, [0, 1]),
        (table("date,time", [f"2026-01-13,{k}:00-02:00" for k in range(20, 24)]), BERLIN, [1, 2]),
        (table("Date et heure", hours("2026-01-13 23:00", 4)), BERLIN, [1, 2]),
        (table("Updated", hours("2026-01-13 23:00", 4)), BERLIN, [1, 2]),
        (table("t", hours("2026-01-13 22:00", 6, "%Y%m%d%H")), BERLIN, [2, 3]),
        (table("t", [1768345200 + 3600 * k for k in range(-1, 4)]), BERLIN, [1, 2]),
        (table("", [1000 * (1768345200 + 3600 * k) for k in range(-1, 4)]), BERLIN, [1, 2]),
        (table("date,hour", [f"2026-01-14,{k}" for k in (1, 4, 7)]), BERLIN | {"start": "2026-01-14 02:00"}, [0, 1]),
        (table("time", ["(UTC)", *hours("2026-01-13 22:00", 4)]), BERLIN, [2, 3]),
        ("time;load\n14.01.2026 00:00;1.234\n14.01.2026 01:00;2.345\n14.01.2026 02:00;0,5\n", BERLIN, [1234, 2345]),
        (table("time", ["00:00", "00:30", "01:00", "01:30"]), {}, [0.5, 2.5]),
        (table("time", ["22:00", "23:00", "00:00", "01:00"]), {"start": "2026-01-14 23:00"}, [1, 2]),
        (table("time", ["t1", "t2"]), BERLIN, [0, 1]),
        (table("time", [0, 3600]), BERLIN, [0, 1]),
        (table("time", [46036 + k / 24 for k in range(-1, 3)]), BERLIN, [1, 2]),
        (table("Month,Day,Hour", ["1,13,23", "1,14,0", "1,14,1"]), BERLIN, [1, 2]),
        (table("time", [f"2026-01-14 0{k}:00-0{k + 1}:00" for k in range(3)]), BERLIN, [0, 1]),
        (table("start,end", [f"2026-01-14 0{k}:00,2026-01-14 0{k}:59" for k in range(3)]), BERLIN, [0, 1]),
        (table("date,time", [f"14.01.2026,{k % 24:02}:00" for k in range(1, 25)]), BERLIN, [0, 1]),
        (table("time", [f"14.01.2026 {k:02}:00" for k in range(1, 25)]), BERLIN, [0, 1]),
        (table("Date (GMT+2)", hours("2026-01-14", 3)), BERLIN, [1, 2]),
        (
            table("HourUTC,HourDK", [f"2026-01-14 0{k}:00,2026-01-14 0{k + 1}:00" for k in range(3)]),
            BERLIN | {"start": "2026-01-14 02:00"},
            [1, 2],
        ),
        (table("day", hours("2026-03-28", 3, "%Y-%m-%d", "D")), BERLIN | {"start": "2026-03-29 23:00"}, [1, 2]),
        (table("month", hours("2026-01-01", 4, "%Y-%m-%d", "MS")), BERLIN | {"start": "2026-02-28 23:00"}, [1, 2]),
        (
            table("time", ["2026-01-01 00:00+01:00", *(f"2026-07-01 0{k}:00+02:00" for k in range(4))]),
            {"start": "2026-07-01 01:00"},
            [2, 3],
        ),
        ("time,load\n,MW\n2026-01-14 00:00,3\n2026-01-14 01:00,4\n,7\n", BERLIN, [3, 4]),
    ],
    ids=range(31),
)
def test_other_ways_to_write_time(tmp_path, text, time, expected):
    assert values(system(tmp_path, text, **time)) == expected


NIGHT = {"start": "2026-10-25 01:00", "timezone": "Europe/Berlin"}


@pytest.mark.parametrize(
    ("text", "time", "message"),
    [
        (table("time", hours("2026-10-25", 5)), NIGHT, "happens twice"),
        (table("time", [f"2026-10-25 0{k}:00" for k in (2, 3, 0, 2, 1)]), NIGHT, "happens twice"),
        (table("time", ["00:00", "00:15"]), {}, "the rows cover 0.5 h and the case 2 h"),
        (table("time", ["2026-01-14 00:00", "soon", "2026-01-14 02:00"]), BERLIN, "line 3: 'soon' is no date"),
        (table("time", hours("2026-01-13 22:00", 3) + hours("2026-01-15", 3)), BERLIN, "line 5: .* follows a gap"),
        (
            table("time_utc,time_local", [f"2026-01-14 0{k}:00,2026-01-14 0{k + 1}:00" for k in range(5)]),
            {"start": "2026-01-14 01:00"},
            "set time.timezone",
        ),
        (table("date,time", [f"{'' if k else '2026-01-13'},{k}:00" for k in range(24)]), BERLIN, "is the last row"),
        (table("Hour Ending", [1, 3, 2, 4, 5, 6]), {"steps": 6}, "out of order"),
        (table("hour", [2, 1]), {}, "runs backwards"),
        (table("hour", [1, "Total"]), {}, "'Total' is no step"),
    ],
    ids=range(10),
)
def test_a_fault_in_time(tmp_path, text, time, message):
    with pytest.raises(netsim.InputError, match=message):
        system(tmp_path, text, **time)


def test_an_interval_over_a_clock_change_is_not_stretched_where_the_zone_is_unknown(tmp_path):
    with pytest.raises(netsim.InputError, match=r"set time\.timezone"):
        system(tmp_path, written("smard", "2026-03-29")[0], DOWNLOADS["smard"].column, steps=23, start="2026-03-29")


def test_columns_in_code_may_be_named_like_the_keys_of_a_file():
    assert values(netsim.build(time={"steps": 2}, profiles={"energy": [1, 2]}, devices={"a": demand("energy")})) == [
        1,
        2,
    ]


def test_clock_changes_that_the_case_does_not_use_do_no_harm(tmp_path):
    stamps = [*hours("2026-01-14", 3), *hours("2026-03-29", 5), *hours("2026-10-25", 5)]
    assert values(system(tmp_path, table("time", stamps), **BERLIN)) == [0, 1]


def test_energy_in_rows_without_stamps_is_doubted_and_a_level_is_not(tmp_path):
    with pytest.warns(netsim.InputWarning, match="set profiles.energy"):
        assert values(system(tmp_path, "e_kwh\n1\n2\n", "e_kwh", step_minutes=30)) == [1, 2]
    assert values(system(tmp_path, "e_kwh\n1\n2\n", "e_kwh", {"energy": True}, step_minutes=30)) == [2, 4]
    text = HALF_HOURS.replace("load", "level")
    assert values(system(tmp_path, text, "level_kwh", **BERLIN)) == [0.5, 2.5]


SEVERAL = """time: {steps: 2, start: 2026-01-14, timezone: Europe/Berlin}
profiles:
  - prices.csv
  - {file: meter.csv, stamps: end, energy: true}
  - {file: weather.csv, timezone: UTC}
devices:
  load: {type: demand, carrier: electricity, profile: meter.load}
  sun: {type: renewable, carrier: electricity, profile: weather.load}
  grid: {type: supply, carrier: electricity, price: "Day-ahead Price [EUR/MWh]"}
"""


@pytest.fixture
def several(tmp_path):
    """Loads of 5 and 9, sun of 1 and 2, and prices of 124.25 and 125.25."""
    (tmp_path / "prices.csv").write_text(written("entsoe_with_an_empty_row_for_the_skipped_hour", "2026-01-14")[0])
    (tmp_path / "meter.csv").write_text(table("time", hours("2026-01-13 23:30", 8, freq="30min")))
    (tmp_path / "weather.csv").write_text(table("time", hours("2026-01-13 22:00", 6)))
    (tmp_path / "case.yaml").write_text(SEVERAL)
    return tmp_path


def test_several_files_survive_a_run_its_folder_and_a_worker(several):
    case = netsim.load(several)
    assert (values(case), values(case, 1)) == ([5, 9], [1, 2])
    result = netsim.schedule(case)
    assert result.cost == 4 * 124.25 + 7 * 125.25
    copies = netsim.load_result(result.save(several / "out")).case, netsim.load(netsim.save(case, several / "copy"))
    sent = pickle.loads(pickle.dumps(case))
    for name in ("prices", "meter", "weather"):
        (several / f"{name}.csv").unlink()
    for copy in (*copies, netsim.load(sent, set={"name": "sent"})):
        assert (values(copy), values(copy, 1)) == ([5, 9], [1, 2])
        assert copy.devices[2].spec.price.tolist() == [124.25, 125.25]


def test_several_files_can_be_changed_one_by_one(several):
    (several / "other.csv").write_text("load\n3\n4\n")
    (several / "variant.yaml").write_text("extends: case.yaml\nprofiles: {meter: {stamps: start}, weather: other.csv}")
    case, variant = netsim.load(several), netsim.load(several / "variant.yaml")
    assert (values(variant), values(variant, 1)) == ([3, 7], [3, 4])
    changed = netsim.load(case, set={"profiles.weather.timezone": "UTC-1"})
    assert values(changed, 1) == [0, 1]
    assert Job(case).key == Job(netsim.load(several)).key != Job(changed).key
    with pytest.raises(netsim.InputError, match=r"'weather\.load' is no column"):
        netsim.load(case, set={"profiles": [several / "prices.csv", several / "meter.csv"]})
    with pytest.raises(netsim.InputError, match=r"profiles\.meter\.stamp: unknown key; did you mean 'stamps'"):
        netsim.load(case, set={"profiles.meter.stamp": "end"})
    with pytest.raises(netsim.InputError, match=r"write 'meter\.load' or 'weather\.load'"):
        netsim.load(case, set={"devices.load.profile": "load"})
    with pytest.raises(netsim.InputError, match=r"not on the same clock: set time\.timezone"):
        netsim.load(case, set={"time.timezone": None})


def test_the_keys_of_a_single_file_can_be_set_later(tmp_path):
    (tmp_path / "p.csv").write_text(table("time", hours("2026-01-13 22:00", 6)))
    case = netsim.build(time={"steps": 2, **BERLIN}, profiles=tmp_path / "p.csv", devices={"load": demand("load")})
    assert (values(case), values(netsim.load(case, set={"profiles.timezone": "UTC"}))) == ([2, 3], [1, 2])


def test_check_says_how_each_table_was_read(several):
    assert [it.removeprefix(f"{several}/") for it in table_accounts(netsim.load(several))][1:] == [
        "meter.csv: time from 'time': ends of intervals of 30 min, in Europe/Berlin; 4 rows used, from line 4 "
        "(2026-01-14 00:30) to line 7 (2026-01-14 02:00); energy per interval turned into power: 'load'",
        "weather.csv: time from 'time': starts of intervals of 60 min, in UTC; 2 rows used, from line 3 "
        "(2026-01-13 23:00) to line 4 (2026-01-14 00:00)",
    ]


def test_a_scenario_table_with_stamps(tmp_path):
    rows = [
        f"{name},{chance if k == 0 else ''},{stamp},{scale * k}"
        for name, chance, scale in (("mild", 0.75, 1), ("cold", 0.25, 3))
        for k, stamp in enumerate(hours("2026-01-13 22:30", 6, freq="30min"))
    ]
    (tmp_path / "s.csv").write_text("\n".join(["scenario,probability,time,load", *reversed(rows)]))
    case = netsim.build(
        time={"steps": 2, **BERLIN},
        devices={"load": demand(1), "grid": supply([10, 1])},
        uncertainty={"table": {"file": tmp_path / "s.csv", "timezone": "UTC"}},
    )
    for own in (case, netsim.load(netsim.save(case, tmp_path / "copy"))):
        assert netsim.schedule(own).cost == pytest.approx((0.75 + 0.25 * 3) * (1.5 * 10 + 3.5))


def test_a_schedule_with_stamps():
    case = netsim.build(time={"steps": 2, **BERLIN}, devices={"load": demand([1, 2]), "grid": supply(1)})
    ends = pd.DataFrame({"Hour Ending (UTC)": hours("2026-01-13 23:00", 4), "grid.electricity": [9, 1, 2, 9]})
    assert netsim.validate(case, ends[::-1]).verdict == "holds"
    halves = pd.DataFrame({"grid.electricity": [0, 2, 2, 2]}, pd.date_range("2026-01-14", periods=4, freq="30min"))
    with pytest.warns(netsim.InputWarning, match="the mean of each step"):
        assert netsim.validate(case, halves).verdict == "holds"
    with pytest.raises(netsim.InputError, match="the case starts before it"):
        netsim.validate(case, ends[2:])


QUARTERS = [f"{start},{end}" for start, end in pairwise(hours("2026-01-14", 3, freq="15min"))]


@pytest.mark.parametrize("keys", [{}, {"energy": True}])
@pytest.mark.parametrize("header", ["start,end", "time,updated"])
def test_only_a_power_is_ever_taken_for_energy_per_interval(tmp_path, header, keys):
    rows = "".join(f"{it},{k + 1},{k + 5}\n" for k, it in enumerate(QUARTERS))
    (tmp_path / "p.csv").write_text(f"{header},Spot (MWh),Tank [MWh]\n{rows}")
    tank = {"type": "storage", "carrier": "electricity", "energy": {"max": "p.tank [mwh]"}}
    case = netsim.build(
        time={"steps": 2, "step_minutes": 15},
        profiles={"p": {"file": tmp_path / "p.csv", **keys}},
        devices={"energy": supply("Spot (MWh)"), "tank": tank},
    )
    for own in (case, netsim.load(netsim.save(case, tmp_path / "copy"))):
        assert (own.devices[0].spec.price.tolist(), own.devices[1].spec.energy.max.tolist()) == ([1, 2], [5, 6])


def test_a_device_s_name_does_not_hide_its_power(tmp_path):
    (tmp_path / "p.csv").write_text(table("start,end", QUARTERS).replace("load", "Use [MWh]"))
    devices = {"energy": demand("Use [MWh]"), "grid": supply("Use [MWh]")}
    case = netsim.build(time={"steps": 2, "step_minutes": 15}, profiles=tmp_path / "p.csv", devices=devices)
    assert values(case) == [0, 4]


@pytest.mark.parametrize(
    "text",
    [
        table("time", ["Mon 23:00", "Tue 00:00", "Tue 01:00"]),
        table("step,period", ["1,night 1", "2,night 2", "3,day 1"]),
        table("step,departure", ["1,07:30", "2,07:10", "3,08:00"]),
        table("a,b", [f"2026-01-14 0{k}:00,2026-01-14 0{k + 1}:00" for k in range(3)]),
    ],
    ids=range(4),
)
def test_rows_that_can_only_be_the_steps_need_no_key(tmp_path, text):
    assert values(system(tmp_path, text, steps=3)) == [0, 1, 2]
