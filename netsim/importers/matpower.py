"""MATPOWER case files, version 2. They are MATLAB code, of which only plain assignments are read."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.case.reading.text import read_text
from netsim.importers.costs import piecewise, polynomial
from netsim.importers.draft import Draft, present
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array

_COMMENT = re.compile(r"('[^'\n]*')|^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|[%#][^\n]*", re.DOTALL | re.MULTILINE)
_STATEMENT = re.compile(
    r"""[\s;]*(?:function[^\n]*|(?:end|return)\b|\Z
    |\w+\.(?P<name>[\w.]+)\s*=\s*(?:\[(?P<matrix>[^\]]*)\]|\{[^}]*\}|'(?P<text>[^'\n]*)'|(?P<number>[-+.\deE]+))
    [ \t]*(?:;|$))""",
    re.VERBOSE | re.MULTILINE,
)
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_SMALL_REACTANCE = 1e-5


def parse(path: Path) -> dict[str, Any]:
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), read_text(path))
    values: dict[str, Any] = {}
    position, line = 0, 1
    while position < len(text):
        if not (found := _STATEMENT.match(text, position)):
            rest = text[position:].lstrip("; \t\n")
            message = f"'{rest.splitlines()[0][:60]}' computes, and is not run: save the case with MATPOWER's savecase"
            raise InputError(Fault(message, file=str(path), line=text.count("\n", 0, len(text) - len(rest)) + 1))
        if found["matrix"] is not None:
            values[found["name"]] = _matrix(
                found["matrix"], str(path), line + text.count("\n", position, found.start("matrix"))
            )
        elif found["name"]:
            values[found["name"]] = float(found["number"]) if found["number"] else found["text"]
        position, line = found.end(), line + found[0].count("\n")
    for name, least in _LEAST_COLUMNS.items():
        if not isinstance(values.get(name), np.ndarray) or (len(values[name]) and values[name].shape[1] < least):
            raise InputError(Fault(f"mpc.{name} is missing, or has fewer than {least} columns", file=str(path)))
    return values


def _matrix(text: str, file: str, first_line: int) -> Array:
    rows: list[list[float]] = []
    for line, content in enumerate(re.sub(r"\.\.\.[^\n]*\n", " ", text).split("\n"), first_line):
        for cells in filter(None, (row.replace(",", " ").split() for row in content.split(";"))):
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError as error:
                raise InputError(Fault(f"expected plain numbers: {error}", file=file, line=line)) from None
            if len(cells) != len(rows[0]):
                raise InputError(
                    Fault(f"this row has {len(cells)} values, and the first {len(rows[0])}", (), file, line)
                )
    return np.array(rows) if rows else np.zeros((0, 13))


def read(draft: Draft, path: Path) -> None:
    data = parse(path)
    known = ("version", "baseMVA", "bus", "gen", "branch", "gencost")
    draft.note("Not carried over", (f"mpc.{name}" for name in data if name not in known))
    isolated = data["bus"][data["bus"][:, 1] == 4, 0]
    draft.note("Isolated buses are left out, with all that is on them", isolated.astype(int))
    bus = data["bus"][data["bus"][:, 1] != 4]
    draft.note(
        "A base voltage of 0 is taken as 1 kV, which changes no per-unit result", bus[bus[:, 9] == 0, 0].astype(int)
    )
    nodes = {"node": bus[:, 0].astype(int), "voltage_kv": np.where(bus[:, 9] == 0, 1, bus[:, 9])}
    nodes |= {"v_min_pu": bus[:, 12], "v_max_pu": bus[:, 11], "shunt_mw": bus[:, 4], "shunt_mvar": bus[:, 5]}
    network = {
        "kind": "power",
        "base_mva": data["baseMVA"],
        "slack": next(iter(bus[bus[:, 1] == 3, 0].astype(int).tolist()), None),
    }
    draft.keys["networks"] = {
        "electricity": network | {"nodes": pd.DataFrame(nodes), "lines": _lines(draft, data["branch"], isolated)}
    }
    _generators(draft, data["gen"], data.get("gencost"), isolated)
    for number, _, active, reactive in bus[:, :4].tolist():
        if active or reactive:
            draft.device(
                f"load_{number:.0f}",
                "demand",
                carrier="electricity",
                at=int(number),
                profile=active,
                reactive=reactive or None,
            )


def _lines(draft: Draft, branch: Array, isolated: Array) -> pd.DataFrame:
    names = np.array([f"L{number}" for number in range(1, len(branch) + 1)])
    draft.note(f"A reactance of 0 is taken as {_SMALL_REACTANCE:g} pu", names[branch[:, 3] == 0])
    low, high = branch[:, 11:13].T if branch.shape[1] >= 13 else np.zeros((2, len(branch)))
    table = {
        "line": names,
        "from": branch[:, 0].astype(int),
        "to": branch[:, 1].astype(int),
        "r_pu": branch[:, 2],
        "x_pu": np.where(branch[:, 3] == 0, _SMALL_REACTANCE, branch[:, 3]),
        "b_pu": branch[:, 4],
        "rating_mva": np.where(branch[:, 5] == 0, np.nan, branch[:, 5]),
        "tap": np.where(branch[:, 8] == 0, 1, branch[:, 8]),
        "shift_deg": branch[:, 9],
        "in_service": (branch[:, 10] > 0).astype(int),
        "angle_min_deg": np.where((low <= -360) | ((low == 0) & (high == 0)), np.nan, low),
        "angle_max_deg": np.where((high >= 360) | ((low == 0) & (high == 0)), np.nan, high),
    }
    return pd.DataFrame(table)[~np.isin(branch[:, :2], isolated).any(axis=1)]


def _generators(draft: Draft, gen: Array, costs: Array | None, isolated: Array) -> None:
    if costs is None or len(costs) < len(gen):
        costs = None
        draft.note("The file has no costs: add a `cost` to each generator before a run")
    elif len(costs) > len(gen):
        draft.note("Costs of reactive power are not carried over")
    for number, row in enumerate(gen.tolist()):
        name, (most, least) = f"G{number + 1}", row[8:10]
        if row[0] in isolated:
            continue
        draft.note("Capability curves are not carried over", [name] * any(row[10:16]))
        draft.note("A limit of Inf is taken as 1e6 MW", [name] * (not np.isfinite([most, least]).all()))
        least, most = max(least, -1e6), min(most, 1e6)
        reactive = present({side: limit for side, limit in (("min", row[4]), ("max", row[3])) if np.isfinite(limit)})
        cost = None if costs is None else _cost(draft, name, costs[number], least, most)
        draft.device(
            name,
            "generator",
            at=int(row[0]),
            min=least,
            max=most,
            reactive=reactive,
            cost=cost,
            enabled=None if row[7] > 0 else False,
        )


def _cost(draft: Draft, name: str, row: Array, least: float, most: float) -> dict[str, Any]:
    count = int(row[3])
    draft.note("Start-up and shut-down costs are left out, as every unit is always on", [name] * bool(row[1:3].any()))
    if row[0] not in (1, 2) or len(row) < 4 + count * (3 - row[0]):
        raise ValueError(f"the cost of {name} is neither piecewise nor polynomial with {count} entries")
    if row[0] == 1:
        return piecewise(row[4 : 4 + 2 * count].reshape(-1, 2), least, most)
    rising = np.trim_zeros(row[4 : 4 + count][::-1], "b")
    if len(rising) <= 3:
        return polynomial(rising.tolist())
    draft.note("Costs above the second degree are taken as 50 straight pieces", [name])
    powers = np.linspace(least, most, 51)
    return piecewise(np.column_stack([powers, np.polynomial.polynomial.polyval(powers, rising)]), least, most)
