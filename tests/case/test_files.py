"""Tables and case files as people save them."""

import random

import numpy as np
import pandas as pd
import pytest
from systems import case, demand, supply

import netsim
from netsim.case.reading.text import read_text

CLEAN = "hour,wärme,price\n1,1234.5,-3\n2,0.25,4\n"


def profile(tmp_path, content, name="wärme", steps=2, minutes=60, **time):
    path = tmp_path / "profiles.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    system = netsim.build(
        time={"steps": steps, "step_minutes": minutes, **time}, profiles=path, devices={"load": demand(name)}
    )
    return system.devices[0].spec.profile.tolist()


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n")),
        CLEAN.replace(",", "\t"),
        "hour;wärme;price\n1;1.234,5;-3\n2;0,25;4\n",
        "sep=;\nhour;wärme;price\n1;1 234,5;\u22123\n2;0,25;4",
        'hour,wärme,price\n1,"1,234.5",-3\n2,2.5e-1,4\n',
        "Loads, winter\n\n Hour , WÄRME ,Price,\n1, 1234.5 ,-3,\n,,,\n2,.25,4,\n\nSource: assumed\n",
        ",hour,wärme\n0,1,1234.5\n1,2,0.25\n",
        "wärme\n1234,5\n0,25\n",
        f"```csv\n{CLEAN}```\n",
    ],
)
def test_every_form_gives_the_same_series(tmp_path, content):
    assert profile(tmp_path, content) == [1234.5, 0.25]


def test_remarks_are_passed_over_but_misspelt_numbers_are_not():
    table = pd.DataFrame({"scenario": ["a", "b"], "load": [1, 3], "Remarks": ["mild", ""]})
    system = case({"grid": supply(2), "load": demand(1)}, uncertainty={"table": table})
    assert netsim.schedule(system).cost == 4
    assert netsim.validate(system, pd.DataFrame({"grid.electricity": [1], "Remarks": ["seen"]})).verdict == "holds"
    with pytest.raises(netsim.InputError, match="'grid' is of no device"):
        netsim.validate(system, pd.DataFrame({"grid": [1]}))


def test_a_workbook(tmp_path):
    table = pd.DataFrame({"time": pd.date_range("2026-01-05", periods=4, freq="30min"), "load": [1, 2, 3, 5]})
    table.to_excel(tmp_path / "p.xlsx", index=False, startrow=2, startcol=1)
    assert case({"load": demand("load")}, 2, profiles=tmp_path / "p.xlsx").devices[0].spec.profile.tolist() == [1.5, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hour;wärme\n1;1.234\n2;5\n", "line 2: wärme: '1.234' may be 1.234 or 1234"),
        ("hour,wärme\n1,1\n2,\n", "line 3: wärme: the cell is empty"),
        ("hour,wärme\n1,1\n2,n/a\n", "line 3: wärme: 'n/a' is not a number"),
        ("hour,wärme\n1,1\n2,1\n3,1\n", "has 3 rows, but the case has 2 steps"),
        ("hour,wärme\n1,1\n2,1\n3,1\n5,1\n", "line 5: hour 5 follows 3"),
        ("hour,wärme\n1,1\n2,1,5\n", "line 3: '5' stands under no header"),
        ("hour,wärme\nh,MW\n1,1\n2,1\n", "line 2: .* remove a row of units"),
        ("wärme,wärme\n1,1\n2,1\n", "is given 2 times"),
        ("час,wärme\n1,1\n2,1\n".encode("cp1251", "replace"), "encoding cannot be told"),
        ("hour,wärme\n1,1\n2,1".encode() + b"\xb0\n", "line 3: is UTF-8 but for this line"),
    ],
)
def test_what_is_ambiguous_or_missing_is_named(tmp_path, content, message):
    with pytest.raises(netsim.InputError, match=message):
        profile(tmp_path, content)


def stamped(stamps):
    return "time,wärme\n" + "".join(f"{stamp},{number}\n" for number, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%y %H:%M", "%d %b %Y %H:%M"]
)
def test_dates_are_matched_to_the_start(tmp_path, form):
    content = stamped(pd.date_range("2026-02-01 20:00", periods=12, freq="h").strftime(form))
    assert profile(tmp_path, content, start="2026-02-01 23:00") == [3, 4]
    assert profile(tmp_path, content, steps=3, minutes=30, start="2026-02-01 23:00") == [3, 3, 4]
    assert profile(tmp_path, content, minutes=90, start="2026-02-01 23:00") == pytest.approx([10 / 3, 14 / 3])


@pytest.mark.parametrize(("day", "steps"), [("2026-10-25", 25), ("2026-03-29", 23)])
def test_clock_changes(tmp_path, day, steps):
    local = pd.date_range(day, periods=steps, freq="h", tz="Europe/Berlin")
    assert local[-1].hour == 23
    for stamps in (local, local.tz_convert("UTC"), local.tz_localize(None)):
        assert profile(tmp_path, stamped(stamps), steps=steps, start=day, timezone="Europe/Berlin") == list(
            range(steps)
        )
    with pytest.raises(netsim.InputError, match=rf"'{day} 0[23]:00:00' .* set time.timezone"):
        profile(tmp_path, stamped(local.tz_localize(None)), steps=steps)


def test_a_gap_in_time_is_named(tmp_path):
    stamps = pd.date_range("2026-01-01", periods=6, freq="h").delete(3)
    with pytest.raises(netsim.InputError, match="line 5: '2026-01-01 04:00:00' comes 120 minutes after"):
        profile(tmp_path, stamped(stamps), steps=6)


def test_names_stay_text_through_a_run_and_its_files(tmp_path):
    names = ["001", "1", "1e3", "NA", "no", "=1+1"]
    (tmp_path / "grid").mkdir()
    (tmp_path / "grid/network.yaml").write_text("kind: power\nslack: 001")
    (tmp_path / "grid/nodes.csv").write_text(
        "node,voltage_kv,v_min_pu,v_max_pu\n" + "".join(f"{it},20,0.9,1.1\n" for it in names)
    )
    (tmp_path / "grid/lines.csv").write_text(
        "line,from,to,r_pu,x_pu\n" + "".join(f"{it},001,{it},0,0.1\n" for it in names[1:])
    )
    loads = "".join(f"  {it}: {{type: demand, carrier: electricity, profile: 1, at: {it}}}\n" for it in names[1:])
    text = "time: {steps: 1}\nnetworks: {electricity: grid}\n"
    text += "devices:\n  001: {type: supply, carrier: electricity, at: 001}\n"
    (tmp_path / "case.yaml").write_text(text + loads)
    result = netsim.schedule(tmp_path)
    again = netsim.load_result(result.save(tmp_path / "out"))
    assert list(again.prices)[1:] == [f"electricity.{name}" for name in names]
    assert [device.nodes["electricity"] for device in again.case.devices] == names
    assert ",'=1+1.electricity" in (tmp_path / "out/schedule.csv").read_text()
    pd.testing.assert_frame_equal(again.schedule, result.schedule)


def fingerprint(system):
    networks = {
        carrier: (it.settings, [table.to_csv() for table in it.tables.values()])
        for carrier, it in system.networks.items()
    }
    with np.printoptions(precision=17):
        return networks, [(it.name, dict(it.nodes), repr(it.spec)) for it in system.devices]


@pytest.mark.parametrize("seed", range(4))
def test_saving_and_loading_gives_the_same_case(tmp_path, seed):
    import random_systems

    system = case(**(random_systems.hub(seed) if seed % 2 else random_systems.meshed(seed)))
    assert fingerprint(netsim.load(netsim.save(system, tmp_path / "copy"))) == fingerprint(system)


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
def test_a_mangled_file_gives_an_input_error_or_a_case(tmp_path):
    files, rng, refused = sorted(netsim.save("ies-6-6-30/risk", tmp_path).parent.rglob("*.*")), random.Random(0), 0
    for _ in range(250):
        path = rng.choice(files + [tmp_path / "case.yaml"] * 9)
        clean = path.read_bytes()
        at, junk = (
            rng.randrange(len(clean)),
            rng.choice([b"", b"\n", b",", b":", b"-", b"{", b"]", b'"', b"\xff", b"\0", b"nan", b"1e999", b"~"]),
        )
        path.write_bytes(clean[:at] + junk + clean[at + rng.choice([0, 1, 5, 40]) :])
        try:
            netsim.load(tmp_path)
        except netsim.InputError as error:
            refused += 1
            assert all(fault.file for fault in error.faults)
        path.write_bytes(clean)
    assert refused > 150


def test_a_case_built_in_code_takes_arrays_and_frames():
    system = case({"grid": supply(np.array([1, 2])), "load": demand("a")}, 2, profiles=pd.DataFrame({"a": [3, 4]}))
    assert netsim.schedule(system).cost == 11


@pytest.mark.parametrize(
    ("declared", "written_in"),
    [(name, name) for name in ("windows-1251", "KOI8-R", "ISO-8859-5", "Shift_JIS", "GB2312", "EUC-KR")]
    + [(name, "utf-8") for name in ("unicode_escape", "raw_unicode_escape", "charmap", "idna", "rot13")],
)
def test_xml_may_declare_a_code_page_and_no_other_codec(tmp_path, declared, written_in):
    text = f'<?xml version="1.0" encoding="{declared}"?><a>Газ \\u0041</a>'
    (tmp_path / "a.xml").write_bytes(text.encode(written_in))
    assert read_text(tmp_path / "a.xml") == text
