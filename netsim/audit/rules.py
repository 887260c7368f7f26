"""Every rule of every device, and the balances of nodes without a network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from netsim.audit import stores, units
from netsim.audit.accounts import emissions
from netsim.audit.sheet import Sheet, outside, quantities, sheets
from netsim.case.model import Case
from netsim.devices import Chp, Converter, Demand, Generator, Renewable, Storage, Supply
from netsim.devices.base import ELECTRICITY, HEAT
from netsim.devices.commitment import Range
from netsim.fields import Array
from netsim.findings import Violation


def audit(case: Case, schedule: pd.DataFrame) -> list[Violation]:
    """Of a complete schedule."""
    all_sheets, violations = list(sheets(case, schedule)), []
    for sheet in all_sheets:
        spec = sheet.device.spec
        for quantity in quantities(case, sheet.device):
            sheet.within(quantity, sheet[quantity], -np.finfo(float).max, np.finfo(float).max)
        if not sheet.violations and spec.type in _RULES:
            _RULES[spec.type](sheet, spec)
        if spec.type == "spill":
            _spill(sheet, [other for other in all_sheets if other.device.hub == sheet.device.hub])
        violations += sheet.violations
    return violations + _balances(case, all_sheets) + _shared(case, schedule, all_sheets)


def _supply(sheet: Sheet, spec: Supply) -> None:
    power, available = sheet[spec.carrier], spec.available > 0
    at_market = np.where(power > 0, power / spec.efficiency, power * spec.efficiency)
    sheet.within("available", power, 0, 0, ~available)
    sheet.within("purchase", at_market.clip(0), spec.min, spec.max, available)
    sheet.within("sale", (-at_market).clip(0), 0, np.where(spec.min > 0, np.inf, spec.sale_limit), available)


def _renewable(sheet: Sheet, spec: Renewable) -> None:
    power = sheet[spec.carrier]
    sheet.within("output", power, spec.min * spec.efficiency * spec.available, spec.potential)
    sheet.equal("curtailed", sheet["curtailed"], spec.potential - power)


def _demand(sheet: Sheet, spec: Demand) -> None:
    served, flexible, due = -sheet[spec.carrier], spec.load.clip(0), spec.load
    last = np.arange(len(due)) == len(due) - 1
    if spec.shift:
        shifted = sheet["shifted"]
        sheet.within("shift", shifted, -spec.shift.down * flexible, spec.shift.up * flexible)
        slack = sheet.tolerance * sheet.step_h * np.sqrt(len(due))
        sheet.within("shift_balance", np.cumsum(shifted) * sheet.step_h, 0, 0, last, tolerance=slack)
        due = due + shifted
    if spec.transfer:
        moved = sheet["transferred"]
        in_time = (np.arange(len(due)) + 1) * sheet.step_h + spec.transfer.delay_h <= len(due) * sheet.step_h + 1e-9
        sheet.within("transfer", moved, 0, spec.transfer.fraction * flexible * in_time)
        # The energy put off so far, read a delay later, is what has come back.
        ends_h = np.arange(len(due) + 1) * sheet.step_h
        due = due - moved + np.diff(np.interp(ends_h - spec.transfer.delay_h, ends_h, np.append(0, np.cumsum(moved))))
    if spec.shed_cost is not None:
        sheet.within("shed", sheet["shed"], 0, due - spec.load.clip(None, 0))
        due = due - sheet["shed"]
    sheet.equal("served", served, np.maximum(due, spec.load.clip(None, 0)) * spec.available)


def _storage(sheet: Sheet, spec: Storage) -> None:
    charge, discharge = stores.charge_and_discharge(sheet, spec)
    for name, power, port, carrier in (
        ("charge", charge, spec.charge, spec.charge_carrier),
        ("discharge", discharge, spec.discharge, spec.discharge_carrier),
    ):
        active = abs(power) > sheet.tolerance
        sheet.within(name, power, port.min, port.max, active & (spec.available > 0), carrier)
        sheet.within("available", power, 0, 0, spec.available == 0, carrier)
    sheet.within("one_direction", np.minimum(charge, discharge), -np.inf, 0)
    level, energy, steps = sheet["level"], spec.energy, np.arange(len(charge))
    slack = 2 * sheet.tolerance * sheet.step_h + sheet.case.tolerances.power * abs(level).max() / 10
    follows = stores.decay(spec, sheet.step_h)[0] * np.append(energy.start, level[:-1]) + stores.gains(sheet, spec)
    sheet.within("level_balance", level, follows, follows, tolerance=slack)
    # Where the levels were worked out from rounded powers, the rounding adds up.
    slack *= np.sqrt(len(level))
    sheet.within("level", level, energy.min, energy.max, tolerance=slack)
    sheet.within("final_level", level, energy.end, energy.end, steps == steps[-1], tolerance=slack)


def _status(sheet: Sheet, spec: units.Unit) -> None:
    on, rules = sheet["on"], spec.commitment
    sheet.within("on", on, on.round().clip(0, 1), on.round().clip(0, 1), tolerance=1e-5)
    sheet.within("available", on, 0, 0, spec.available == 0, tolerance=0.5)
    owed = spec.available > 0
    if rules and rules.initially_off_h is not None:
        owed = owed & (rules.initially_off_h + np.arange(len(on)) * sheet.step_h >= rules.min_down_h - 1e-9)
    sheet.within("must_run", on, 1, np.inf, owed & (rules.must_run > 0 if rules else True), tolerance=0.5)
    for step, is_start, hours in units.spells(on, rules, sheet.step_h) if rules else ():
        assert rules
        name, least_h = ("min_down", rules.min_down_h) if is_start else ("min_up", rules.min_up_h)
        if hours < least_h - 1e-9 and spec.available[step]:
            sheet.violations.append(Violation(spec.carriers[0], sheet.device.name, step + 1, name, hours, least_h))


def _moves(sheet: Sheet, envelope: units.Envelope, power: Array, carrier: str) -> None:
    sheet.within("ramp_up", power - envelope.previous, -np.inf, envelope.rise, carrier=carrier)
    sheet.within("ramp_down", envelope.previous - power, -np.inf, envelope.fall, carrier=carrier)
    sheet.within("startup_max", power, -np.inf, envelope.on_start, carrier=carrier)
    sheet.within("shutdown_max", envelope.previous, -np.inf, envelope.before_stop, carrier=carrier)


def _output(sheet: Sheet, limits: Range, on: Array, power: Array, carrier: str) -> None:
    sheet.within("output", power, np.where(on > 0.5, limits.min, 0), np.where(on > 0.5, limits.max, 0), carrier=carrier)


def _plant(sheet: Sheet, spec: Generator | Chp) -> None:
    power, on = sheet[ELECTRICITY], sheet["on"]
    _status(sheet, spec)
    if isinstance(spec, Chp):
        off_by = np.where(on > 0.5, units.distance_from_region(spec, power, sheet[HEAT]), np.hypot(power, sheet[HEAT]))
        sheet.equal("region", off_by, 0)
    else:
        _output(sheet, spec.power_range, on, power, ELECTRICITY)
    _moves(sheet, units.plant_envelope(sheet, spec), power, ELECTRICITY)
    if spec.fuel:
        sheet.equal("fuel", -sheet[spec.fuel.carrier], units.fuel_burnt(sheet, spec), spec.fuel.carrier)
    if "reserve" in sheet:
        sheet.within("reserve", sheet["reserve"], 0, units.spare_capacity(sheet, spec))


def _converter(sheet: Sheet, spec: Converter) -> None:
    _status(sheet, spec)
    outputs, rules = list(units.mode_outputs(sheet, spec)), spec.commitment
    running = np.sum([on.round().clip(0, 1) for _, on, _ in outputs], axis=0)
    sheet.within("mode", running, sheet["on"], sheet["on"], len(outputs) > 1, tolerance=0.5)
    for mode, on, first in outputs:
        _output(sheet, mode.range, on, first, mode.first)
        was_on = spec.was_in(mode)
        envelope = units.Envelope(
            spec,
            mode.range,
            on,
            first,
            spec.output_before(mode),
            on[0] > 0.5 if was_on is None else was_on,
            sheet.step_h,
        )
        _moves(sheet, envelope, first, mode.first)
    switching = units.switching_fuel(spec, sheet["on"], sheet.step_h) if rules else np.zeros(sheet.case.steps)
    for carrier, power in units.conversion(spec, [first for *_, first in outputs], switching).items():
        sheet.equal("conversion", sheet[carrier], power, carrier)


def _spill(sheet: Sheet, hub: list[Sheet]) -> None:
    for carrier in sheet.device.spec.carriers:
        made = sum(other[carrier].clip(0) for other in hub if other is not sheet and carrier in other.device.nodes)
        sheet.within("spill", -sheet[carrier], 0, made, carrier=carrier)


_RULES: dict[str, Callable[[Sheet, Any], None]] = {
    "supply": _supply,
    "renewable": _renewable,
    "demand": _demand,
    "storage": _storage,
    "generator": _plant,
    "chp": _plant,
    "converter": _converter,
}


def _balances(case: Case, all_sheets: list[Sheet]) -> list[Violation]:
    at_node = defaultdict(list)
    for sheet in all_sheets:
        for carrier, node in sheet.device.nodes.items():
            if not case.on_network(carrier, node):
                at_node[carrier, node].append(sheet)
    violations = []
    for (carrier, node), members in at_node.items():
        net, tolerance = (
            np.sum([it[carrier] for it in members], axis=0),
            np.hypot.reduce([it.tolerance for it in members]),
        )
        violations += outside(carrier, node, "balance", net, 0, 0, tolerance)
    return violations


def _shared(case: Case, schedule: pd.DataFrame, all_sheets: list[Sheet]) -> list[Violation]:
    violations = []
    if case.reserve is not None:
        held = sum((sheet["reserve"] for sheet in all_sheets if "reserve" in sheet), np.zeros(case.steps))
        slack = max(sheet.tolerance for sheet in all_sheets)
        violations += outside(ELECTRICITY, "system", "reserve", held, case.reserve, np.inf, slack)
    if (cap := case.emissions.cap) is not None:
        total = float(emissions(case, schedule).to_numpy().sum())
        if not total <= cap + case.tolerances.power * abs(cap) + 1e-6:
            violations.append(Violation("emissions", "system", case.steps, "emission_cap", total, cap))
    return violations
