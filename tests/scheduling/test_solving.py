"""Other solvers, time limits and interruption."""

import os
import signal

import pytest
from pytest import approx
from systems import case, demand, generator

import netsim
from netsim.support.progress import Progress
from netsim.workflows.jobs import run_case
from netsim.workflows.stages import Stages

UNITS = {"base": generator(100, 20, min=40, commitment={}), "peak": generator(100, 90), "load": demand([10, 50])}


def test_a_pyomo_solver_by_name():
    result = netsim.run(case(UNITS, 2, solver={"name": "appsi_highs"}))
    assert (result.status, result.cost) == ("optimal", approx(1900))


def test_a_solver_name_is_never_run_as_a_program():
    with pytest.raises(netsim.InputError, match="unknown to Pyomo"):
        netsim.run(case(UNITS, 2, solver={"name": "/bin/sh"}))


def test_a_time_limit_without_a_schedule_says_so():
    summary = netsim.run(netsim.load("ev-hub", set={"solver.time_limit_s": 1e-4})).summary
    assert (summary["status"], summary["stopped"], summary["cost"]) == ("no_solution", "time_limit", None)


def test_ctrl_c_keeps_the_best_schedule():
    def press_once_there_is_a_gap(text):
        if ", gap" in text and not progress.interrupted:
            os.kill(os.getpid(), signal.SIGINT)

    progress = Progress(press_once_there_is_a_gap)
    with progress.interruptible():
        result = run_case(netsim.load("ev-hub", set={"solver.gap": 0}), Stages(progress))
    assert (result.status, result.summary["stopped"], result.verdict) == ("feasible", "interrupted", "holds")
    assert result.summary["linear"]["bound"] < 896.7 < result.cost + 0.2
