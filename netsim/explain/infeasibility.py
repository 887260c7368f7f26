"""Why a case has no schedule: the least by which balances, or else rules, would have to be broken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netsim.case.model import Case, Scenario
from netsim.explain.congestion import linear_limits
from netsim.explain.obstacles import COLUMNS, Obstacles
from netsim.optimization.algebra import Affine
from netsim.pricing.linear import linear_multipliers
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.scheduling.plan import Dispatch, solve
from netsim.support.progress import Progress, checkpoint

# A gap is put where a load cannot be served or an output cannot be avoided, rather than anywhere that would help.
_ELSEWHERE = 20.0
# It matters where the gaps are, and not whether they are the very least.
_GAP = 1e-3

_RULES = {
    "level_balance": "its level cannot stay within its limits and reach the final one",
    "served": "its load cannot be moved as required",
    "ratio_min": "the pressure limits on its two sides leave no ratio as high as its ratio_min",
    "ratio_max": "the pressure limits on its two sides leave no ratio as low as its ratio_max",
    "inlet_min": "the pressure limit at its inlet is below its inlet_min_bar",
    "outlet_max": "the pressure limit at its outlet is above its outlet_max_bar",
    "pump_lift_min": "the pressure limits on its two sides leave no room for the lift of its curve",
    "pump_lift_max": "the pressure limits on its two sides ask for more lift than its curve gives",
    "open_valve": "the pressure limits on its two sides have no pressure in common",
    "hydrogen_max": "more hydrogen must be fed than the gas can carry within hydrogen_max",
    "temperature": "its supply temperature cannot stay within its limits",
    "return_temperature": "its water flow is too small for its heat",
    "reserve": "the units cannot hold this much reserve",
    "reserve_down": "the units cannot hold this much downward reserve",
    "constraint": "this constraint cannot be kept together with the other limits",
    "emissions": "what must be bought or run emits more than the cap",
}


class _Elastic:
    """A model in which every node may be short or in surplus and, if `rules`, every rule may be missed too."""

    def __init__(self, case: Case, rules: bool) -> None:
        devices = DeviceModel(replace(case, solver=case.solver.but(prove=None, gap=max(case.solver.gap, _GAP))))
        problem, total = devices.problem, Affine.fixed(0.0)
        self.gaps: dict[str, Affine] = {}
        for carrier, injection in devices.injections.items():
            least, most = injection.range(problem.lower, problem.upper)
            # A gap at an idle node would set the water moving in a heat pipe that stands, and so add losses.
            stagnates = carrier in case.networks and case.networks[carrier].stagnates
            room = np.where(stagnates & (least == 0) & (most == 0), 0, np.inf)
            short = problem.variables(least.shape, 0, np.maximum(-most, 0))
            surplus = problem.variables(least.shape, 0, np.maximum(least, 0))
            fed, taken = problem.variables(least.shape, 0, room), problem.variables(least.shape, 0, room)
            self.gaps[carrier] = short - surplus + fed - taken
            devices.injections[carrier] = injection + self.gaps[carrier]
            total = total + (short + surplus + _ELSEWHERE * (fed + taken)).sum()
        self.model = Model(devices)
        self.misses: list[tuple[str, str, int]] = []
        self.missed = self.model.soften(self._rule_rows() if rules else np.zeros(0, int))
        self.model.problem.objective = total + 1e3 * _ELSEWHERE * self.missed.sum()

    def _rule_rows(self) -> np.ndarray:
        devices = self.model.devices
        groups = [(owner, rule, *where) for (owner, rule), where in devices.rules.items() if _may_fail(rule)]
        every = np.arange(self.model.case.steps)
        if devices.reserve_rows is not None:
            groups.append(("reserve", "reserve", every, devices.reserve_rows))
        if devices.cap_row is not None:
            groups.append(("emissions", "emissions", every[-1:], devices.cap_row.reshape(1)))
        for flow in self.model.flows.values():
            for rule, (elements, rows) in flow.rules.items():
                groups += [(element, rule, every, rows[:, k]) for k, element in enumerate(elements)]
        self.misses = [(owner, rule, int(step)) for owner, rule, steps, _ in groups for step in steps]
        return np.concatenate([np.zeros(0, int), *(rows for *_, rows in groups)])

    def table(self, dispatch: Dispatch) -> pd.DataFrame:
        case, x, rows = self.model.case, dispatch.point.x, []
        for (owner, rule, step), amount in zip(self.misses, self.missed.value(x), strict=True):
            if amount > 1e-6:
                cause = _RULES.get(rule, f"its rule '{rule}' cannot be kept together with its other limits")
                rows.append((step + 1, "", "", owner, "rule", amount, cause))
        obstacles = Obstacles(dispatch, linear_limits(dispatch, linear_multipliers(dispatch)), can_shed=False)
        for carrier, gap in self.gaps.items():
            gaps = gap.value(x)
            for step, position in zip(*np.nonzero(abs(gaps) > 1e-7), strict=True):
                node, short = case.nodes[carrier][position], gaps[step, position] > 0
                loads = [it.name for it in case.devices if it.nodes.get(carrier) == node and it.spec.load is not None]
                cause = obstacles.describe(carrier, node, step, short)
                kind, power = "short" if short else "surplus", abs(gaps[step, position])
                rows.append((step + 1, carrier, node, ", ".join(loads) if short else "", kind, power, cause))
        return pd.DataFrame(rows, columns=COLUMNS).sort_values("step", kind="stable", ignore_index=True)


def _may_fail(rule: str) -> bool:
    return (
        rule in _RULES or "ramp" in rule or rule.endswith(("_max", "_min", "_stop", "min_up", "min_down", "_balance"))
    )


def shortfalls(scenarios: Sequence[Scenario], progress: Progress) -> list[pd.DataFrame]:
    """For each scenario, what is missing or left over, where, when and why. Empty if even that cannot be found."""
    probabilities = np.array([scenario.probability for scenario in scenarios])
    for rules in (False, True):
        checkpoint()
        elastics = [_Elastic(scenario.case, rules) for scenario in scenarios]
        found = solve([elastic.model for elastic in elastics], probabilities, progress, thorough=False)
        if found.dispatches:
            return [elastic.table(dispatch) for elastic, dispatch in zip(elastics, found.dispatches, strict=True)]
    checkpoint()
    return [pd.DataFrame(columns=COLUMNS) for _ in scenarios]
