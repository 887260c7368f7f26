"""Sweeps, outages and comparisons, locally and on a cluster."""

import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pytest import approx
from systems import case, demand, generator, power_network, supply

import netsim
from netsim.workflows.studies import workers
from netsim.workflows.studies.job import Job

SYSTEM = case({"cheap": supply(10, max=6), "dear": supply(30), "load": demand(10)})


def test_a_sweep_goes_on_past_a_failed_run_and_resumes(tmp_path, monkeypatch):
    values = {"devices.cheap.max": [2, -1], "devices.dear.price": [30, 50]}
    table = netsim.sweep(SYSTEM, values, out=tmp_path, workers=1).table
    assert table["cost"][:2].tolist() == [260, 420]
    assert table["status"].tolist() == ["optimal", "optimal", "error", "error"]
    assert "must be 0 or more" in table["error"][2]

    asked = []
    monkeypatch.setattr(
        workers, "_locally", lambda jobs, _: asked.extend(jobs) or [(it, workers.do(it)) for it in jobs]
    )
    pd.testing.assert_frame_equal(netsim.sweep(SYSTEM, values, out=tmp_path).table, table)
    assert [job.changes["devices.cheap.max"] for job in asked] == [-1, -1]
    assert (
        netsim.sweep(netsim.load(SYSTEM, set={"devices.load.profile": 5}), values, out=tmp_path).table["cost"][0] == 110
    )


def test_a_study_that_is_cut_short_keeps_its_runs_and_resumes(tmp_path, monkeypatch):
    def first_only(jobs, _):
        yield jobs[0], workers.do(jobs[0])
        signal.raise_signal(signal.SIGINT)

    values = {"devices.dear.price": [30, 50]}
    monkeypatch.setattr(workers, "_locally", first_only)
    study = netsim.sweep(SYSTEM, values, out=tmp_path)
    assert (study.summary["stopped"], study.table["status"].tolist()) == ("interrupted", ["optimal", "not_run"])
    study = netsim.sweep(SYSTEM, values, out=tmp_path)
    assert (study.summary["stopped"], study.table["cost"].tolist()) == (None, [180, 260])


def test_a_deadline_is_for_the_whole_study():
    study = netsim.outages(SYSTEM, deadline=1e-6)
    assert (study.summary["stopped"], set(study.table["status"])) == ("time_limit", {"not_run"})


def test_the_notes_around_a_table_are_part_of_a_run():
    table = netsim.load("ies-6-6-30").source.keys["profiles"]
    assert Job(SYSTEM, {"profiles": table}).key != Job(SYSTEM, {"profiles": replace(table, notes="in kW")}).key


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_fails_only_its_own_run():
    rows = workers.Runner(None, 2, None).rows([Job(SYSTEM, {"name": Fatal()}), Job(SYSTEM)])
    assert [row["status"] for row in rows] == ["error", "optimal"]


def test_outages_are_ranked_by_unserved_energy_then_cost():
    devices = {"cheap": supply(10, at=1), "dear": supply(30, at=2), "load": demand(10, at=3)}
    system = case(devices, 3, networks={"electricity": power_network([(1, 2), (2, 3)])})
    table = netsim.outages(system, ["dear", "cheap", "2-3"], steps=[2, 3], physics=False, workers=1).table
    assert table["element"].tolist() == ["2-3", "cheap", "dear", "no outage"]
    assert (table["unserved_energy"][0], table["extra_cost"][1:].tolist()) == (20, [400, 0, 0])


def test_a_surprise_leaves_no_time_to_prepare():
    system = case({"grid": supply(10), "slow": generator(50, 20, ramp_up=10), "load": demand(30, shed_cost=100)}, 3)
    costs = [
        netsim.outages(system, ["grid"], steps=[3], surprise=it, workers=1).table["cost"][0] for it in (False, True)
    ]
    assert costs == approx([400 + 500 + 600, 300 + 300 + 200 + 2000])


def test_compare_takes_cases_and_saved_results(tmp_path):
    saved = netsim.run(netsim.load(SYSTEM, set={"devices.cheap.max": 10})).save(tmp_path)
    assert netsim.compare([SYSTEM, saved], workers=1).table["cost"].tolist() == [180, 100]


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker_gives_the_local_table(tmp_path):
    system, values = (
        case({"cheap": supply(10, max=6), "g": generator(50, 20, count=30), "load": demand(40)}, 48),
        {"devices.cheap.max": range(24)},
    )
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, processes=False, protocol="tcp") as cluster,
        Client(cluster) as client,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--host=127.0.0.1",
        ]
        started = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        finished_at_loss = []

        def end_one_midway():
            deadline = time.monotonic() + 120
            while not (done := list((tmp_path / "out").glob(".*/*.json"))) and time.monotonic() < deadline:
                time.sleep(0.01)
            started[0].kill()
            finished_at_loss.append(len(done))

        try:
            client.wait_for_workers(2, timeout=120)
            threading.Thread(target=end_one_midway, daemon=True).start()
            remote = netsim.sweep(system, values, scheduler=cluster.scheduler_address, out=tmp_path / "out")
        finally:
            for process in started:
                process.kill()
                process.wait()
    assert 0 < finished_at_loss[0] < 24
    pd.testing.assert_frame_equal(remote.table, netsim.sweep(system, values).table)
