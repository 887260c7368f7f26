"""GasLib's networks (.net) and nominations (.scn)."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from netsim.case.reading.text import read_text
from netsim.importers.draft import Draft
from netsim.networks.gas import NORMAL_PRESSURE_BAR
from netsim.support.errors import Fault, InputError

# Unit → factor and offset to bar (absolute), metres, m³/s, kelvin, MJ/m³ and kg/m³.
_UNITS = {
    "barg": (1, NORMAL_PRESSURE_BAR), "Pa": (1e-5, 0), "mm": (1e-3, 0), "cm": (1e-2, 0), "km": (1e3, 0),
    "1000m_cube_per_hour": (1 / 3.6, 0), "m_cube_per_hour": (1 / 3600, 0), "Celsius": (1, 273.15),
    **dict.fromkeys((None, "bar", "m", "meter", "m_cube_per_s", "K", "MJ_per_m_cube", "kg_per_m_cube"), (1, 0)),
}  # fmt: skip
_SHORT_PIPE = {"length_m": 1.0, "diameter_mm": 1000.0, "friction": 0.01}
# Nominations are printed to a few digits, and so balance only nearly.
_ROUNDING = 1e-6


def _root(path: Path) -> Element:
    try:
        root = ElementTree.fromstring(read_text(path).lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(Fault("declares a DTD or entities, which are not read", file=str(path))) from None
    except ParseError as error:
        raise InputError(Fault(f"not valid XML: {error}", file=str(path), line=error.position[0])) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _number(element: Element) -> float:
    if element.get("unit") not in _UNITS:
        raise ValueError(f"{element.tag} has the unknown unit '{element.get('unit')}'")
    factor, offset = _UNITS[element.get("unit")]
    return float(element.attrib["value"]) * factor + offset


def _value(parent: Element, name: str, otherwise: float | None = None) -> float:
    if (element := parent.find(name)) is not None:
        return _number(element)
    if otherwise is None:
        raise ValueError(f"{parent.tag} '{parent.get('id')}' has no {name}")
    return otherwise


def read(draft: Draft, *paths: Path) -> None:
    roots = {(root := _root(path)).tag: root for path in paths}
    if "network" not in roots or len(roots) < len(paths):
        raise InputError("give one network (.net), and at most one nomination (.scn)")
    elements = {node.attrib["id"]: node for node in roots["network"].iterfind("nodes/*")}
    limits = {name: [_value(node, "pressureMin"), _value(node, "pressureMax")] for name, node in elements.items()}
    flows = {
        name: [_value(it, "flowMin", 0), _value(it, "flowMax")] for name, it in elements.items() if it.tag != "innode"
    }
    if "boundaryValue" in roots:
        _nominate(draft, roots["boundaryValue"], limits, flows)
    else:
        draft.note("Without a .scn file each exit takes its least flow: give the real loads before a run")
    tables = _connections(draft, roots["network"], limits)
    sources = [node for node in elements.values() if node.tag == "source"]
    if not sources:
        raise InputError("the network has no source, and so no gas properties")
    names = ("calorificValue", "normDensity", "gasTemperature", "pseudocriticalPressure", "pseudocriticalTemperature")
    properties = np.array([[_value(source, name) for name in names] for source in sources])
    calorific, density, kelvin, critical_bar, critical_k = properties.mean(axis=0).tolist()
    draft.note(
        "These sources' gases differ, and their mean is used",
        [it.get("id") for it in sources] * bool(np.ptp(properties, axis=0).any()),
    )
    bar, reduced = float(np.mean(list(limits.values()))), kelvin / critical_k
    papay = (
        1
        - 3.52 * bar / critical_bar * np.exp(-2.26 * reduced)
        + 0.274 * (bar / critical_bar) ** 2 * np.exp(-1.878 * reduced)
    )
    draft.note(f"The compressibility is Papay's at {bar:.0f} bar, {papay:.3f}, at all pressures")
    draft.note(
        "Heights are left out", elements if len({_value(it, "height", 0) for it in elements.values()}) > 1 else ()
    )
    rows = [(name, *limits[name], node.get("x"), node.get("y")) for name, node in elements.items()]
    settings = {
        "heating_value_mj_kg": calorific / density,
        "normal_density_kg_m3": density,
        "temperature_c": kelvin - 273.15,
    }
    nodes = pd.DataFrame(rows, columns=["node", "p_min_bar", "p_max_bar", "x", "y"])
    draft.keys["networks"] = {
        "gas": {"kind": "gas", **settings, "compressibility": round(float(papay), 3), "nodes": nodes, **tables}
    }
    for name, (least, most) in flows.items():
        least, most = max(least, 0) * calorific, most * calorific
        if elements[name].tag == "source":
            draft.device(
                name, "supply", carrier="gas", at=name, price=0, min=least * (1 - _ROUNDING), max=most * (1 + _ROUNDING)
            )
            draft.note("GasLib has no prices: add a `price` to", [name])
        else:
            draft.device(name, "demand", carrier="gas", at=name, profile=least)
            draft.note(
                "These exits may take more, and are set to their least",
                [name] * (most > least and "boundaryValue" in roots),
            )


def _nominate(draft: Draft, root: Element, limits: dict[str, list[float]], flows: dict[str, list[float]]) -> None:
    first, *others = root.findall("scenario")
    draft.note("Only the first scenario is read, and not", (other.get("id") for other in others))
    draft.note("Not carried over", (f"{it.tag} {it.get('id', '')}" for it in first if it.tag != "node"))
    for node in first.iterfind("node"):
        name = node.attrib["id"]
        if name not in flows:
            raise ValueError(f"the nomination names '{name}', which is no entry or exit of the network")
        for bound in node:
            for side in {"lower": [0], "upper": [1], "both": [0, 1]}[bound.get("bound", "both")]:
                if bound.tag == "pressure":
                    limits[name][side] = (max, min)[side](limits[name][side], _number(bound))
                elif bound.tag == "flow":
                    flows[name][side] = _number(bound)
                else:
                    draft.note("Not carried over", [f"{bound.tag} of {name}"])


def _connections(draft: Draft, root: Element, limits: dict[str, list[float]]) -> dict[str, Any]:
    pipes, compressors = [], []
    draft.note("Flow limits of connections are left out, so only pressures limit the flow")
    for element in root.iterfind("connections/*"):
        name, kind, ends = element.attrib["id"], element.tag, {end: element.attrib[end] for end in ("from", "to")}
        if kind in ("compressorStation", "controlValve"):
            inlet, outlet = limits[ends["from"]], limits[ends["to"]]
            lowest = max(inlet[0], _value(element, "pressureInMin", 0))
            ratios = 1.0, max(min(outlet[1], _value(element, "pressureOutMax", np.inf)) / lowest, 1)
            if kind == "controlValve":
                ratios = max(1 - _value(element, "pressureDifferentialMax", np.inf) / inlet[1], 0.01), 1.0
            compressors.append({"compressor": name, **ends, "ratio_min": ratios[0], "ratio_max": ratios[1]})
            draft.note(
                f"Each {kind} is a one-way range of ratios, without fuel, drag or pressure limits of its own", [name]
            )
            continue
        shape = _SHORT_PIPE
        if kind == "pipe":
            shape = {"length_m": _value(element, "length")} | {
                f"{it}_mm": 1000 * _value(element, it) for it in ("diameter", "roughness")
            }
        elif kind == "resistor" and _value(element, "dragFactor", 0) > 0:
            # A drag factor is the λ·L/D of a pipe.
            diameter = _value(element, "diameter")
            shape = {
                "length_m": _value(element, "dragFactor") * diameter / 0.01,
                "diameter_mm": 1000 * diameter,
                "friction": 0.01,
            }
        else:
            draft.note(f"Each {kind} is an open pipe of 1 m, which `in_service: 0` closes", [name])
        pipes.append({"pipe": name, **ends, **shape})
    return {"pipes": pipes, "compressors": compressors}
