"""GasLib's XML elements as rows, and their quantities in netsim's units."""

from __future__ import annotations

import math
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from netsim.case import limits
from netsim.case.reading.text import read_text
from netsim.importers.ledger import Conventions, Ledger, Row
from netsim.networks.gas import NORMAL_PRESSURE_BAR
from netsim.support.errors import Fault, InputError

CONVENTIONS = Conventions(
    defaults=dict.fromkeys(("gasCoolerExisting", "gasPreheaterExisting"), "0"),
    inert={"id", "alias", "type", "geoWGS84Lat", "geoWGS84Long", "information", "schemaLocation"},
)

Units = dict[str | None, tuple[float, float]]
"""Unit → factor and offset. None stands for no unit, and is missing where the meaning would be a guess."""
BAR: Units = {"bar": (1, 0), "barg": (1, NORMAL_PRESSURE_BAR), "Pa": (1e-5, 0)}
BAR_DIFFERENCE: Units = {"bar": (1, 0), "barg": (1, 0), "Pa": (1e-5, 0), None: (1, 0)}
METRES: Units = {"mm": (1e-3, 0), "cm": (1e-2, 0), "km": (1e3, 0), "m": (1, 0), "meter": (1, 0), None: (1, 0)}
M3_S: Units = {"1000m_cube_per_hour": (1 / 3.6, 0), "m_cube_per_hour": (1 / 3600, 0), "m_cube_per_s": (1, 0)}
MW: Units = {"W": (1e-6, 0), "kW": (1e-3, 0), "MW": (1, 0)}
KELVIN: Units = {"Celsius": (1, 273.15), "K": (1, 0), None: (1, 0)}
MJ_M3: Units = {"MJ_per_m_cube": (1, 0), None: (1, 0)}
KG_M3: Units = {"kg_per_m_cube": (1, 0), None: (1, 0)}
PLAIN: Units = {None: (1, 0)}


def read_root(path: Path) -> Element:
    text = read_text(path).lstrip()
    if text.count("<") > limits.TABLE_CELLS:
        raise InputError(Fault(f"has more than the limit of {limits.TABLE_CELLS:,} tags", file=str(path)))
    try:
        root = ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(Fault("declares a DTD or entities, which are not read", file=str(path))) from None
    except ParseError as error:
        raise InputError(Fault(f"not valid XML: {error}", file=str(path), line=error.position[0])) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {name.rpartition("}")[2]: text for name, text in element.attrib.items()}
    return root


def as_row(ledger: Ledger, element: Element, table: str | None = None, skip: tuple[str, ...] = ()) -> Row:
    """Attributes and children alike are cells. A child with a `bound` is named as in `flow lower` and `flow upper`."""
    name, cells = element.get("id", element.tag), dict[str, str | Element](element.attrib)
    for child in (child for child in element if child.tag not in skip):
        bound = child.get("bound", "both" if child.tag in ("flow", "pressure", "power") else None)
        if bound not in (None, "lower", "upper", "both"):
            raise ValueError(f"{child.tag} of {name} has the unknown bound '{bound}'")
        for side in ("lower", "upper") if bound == "both" else (bound,):
            if (column := " ".join(filter(None, (child.tag, side, child.get("id"))))) in cells:
                raise ValueError(f"{column} of {name} is given twice")
            cells[column] = child
    return ledger.row(table or element.tag, name, cells)


def quantity(row: Row, column: str, units: Units, otherwise: float | None = None) -> float:
    if column not in row and otherwise is not None:
        return otherwise
    element = row[column]
    number, unit = float(element.attrib["value"]), element.get("unit")
    if math.isnan(number):
        raise ValueError(f"{column} of {row.name} is no number")
    if unit not in units:
        cause = f"the unknown unit '{unit}'" if unit else "no unit"
        raise ValueError(f"{column} of {row.name} has {cause}: give one of {', '.join(filter(None, units))}")
    return number * units[unit][0] + units[unit][1]
