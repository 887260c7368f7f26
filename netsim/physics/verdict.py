"""All checks of one schedule."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import pandas as pd

from netsim.audit import audit
from netsim.case.model import Case
from netsim.findings import Findings, States, joined
from netsim.injections import Injections
from netsim.physics.judge import Judge


def check(case: Case, schedule: pd.DataFrame, hint: States | None = None, rules: bool = True) -> Findings:
    """Of a complete schedule. `hint` offers settings, such as gas pressures, which are tried first but not trusted."""
    judges = [Judge(Injections(case, carrier, schedule), rules) for carrier in case.networks]
    with quiet():
        for judge in judges:
            # Each kind has a module of its name, imported only now, as the simulators take seconds to load.
            import_module(f"netsim.physics.{judge.network.physics}").check(judge, hint or {})
    violations = (audit(case, schedule) if rules else []) + [it for judge in judges for it in judge.violations]
    columns = pd.DataFrame({name: it for judge in judges for name, it in judge.columns.items()}, schedule.index)
    return Findings(
        pd.concat([schedule.drop(columns=columns.columns, errors="ignore"), columns], axis=1),
        sorted(violations, key=lambda violation: violation.step),
        joined([judge.states for judge in judges]),
        {judge.network.carrier: judge.unscheduled for judge in judges},
    )


@contextmanager
def quiet() -> Iterator[None]:
    """The simulators warn of what the checks report themselves."""
    for name in ("pandapower", "pandapipes"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
