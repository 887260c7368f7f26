"""The file's operating point, from pandapipes' own solver on a net that is built anew from plain data."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandapipes
import pandas as pd
from pandapipes.properties import fluids
from pandapipes.std_types.std_type_class import PumpStdType

from netsim.case import limits
from netsim.importers.ledger import Row
from netsim.importers.plain_json import Net, unwrap
from netsim.support.errors import InputError
from netsim.support.fields import Array

_TABLES = (
    *("junction", "pipe", "valve", "pump", "compressor", "press_control", "flow_control", "heat_consumer"),
    *("heat_exchanger", "ext_grid", "sink", "source", "mass_storage", "circ_pump_mass", "circ_pump_pressure"),
)
_EMPTY = {"in_service": True, "control_active": True, "scaling": 1, "sections": 1}
_EMPTY |= dict.fromkeys(("loss_coefficient", "u_w_per_m2k", "height_m"), 0)


def make_fluid(data: Mapping[str, Any]) -> fluids.Fluid:
    properties = {name: _property(name, unwrap(it)) for name, it in data["all_properties"].items()}
    return fluids.Fluid("imported", "gas" if data["is_gas"] else "liquid", **properties)


def _property(name: str, data: Mapping[str, Any]) -> fluids.FluidProperty:
    def numbers(*keys: str) -> list[Any]:
        return [np.array(unwrap(data[key]), float)[()] for key in keys]

    if "value" in data:
        return fluids.FluidPropertyConstant(*numbers("value"))
    if "slope" in data:
        return fluids.FluidPropertyLinear(*numbers("slope", "offset"))
    if "x" in data:
        return fluids.FluidPropertyInterExtra(*numbers("x", "y"))
    if "t_sutherland" in data:
        return fluids.FluidPropertySutherland(*numbers("eta0", "t0", "t_sutherland"))
    raise ValueError(f"the fluid's {name} is neither a constant, a line nor a table")


def pump_polynomial(net: Net, std_type: str) -> Array:
    """From m³/h to bar, with the highest power first."""
    return np.array(unwrap(unwrap(net.settings["std_types"]["pump"][std_type])["reg_par"]), float)


def solve(net: Net, fluid: fluids.Fluid, load_share: float, **options: Any) -> Any:
    """A solved net, or None."""
    built = pandapipes.create_empty_network(fluid=fluid, add_stdtypes=False)
    for table in (table for table in _TABLES if net.rows(table)):
        built[table] = _table(net.rows(table), built[table])
    if built.pipe["sections"].sum() + built.junction.index.max() > limits.TABLE_CELLS:
        raise InputError(f"has pipe sections or junction numbers above the limit of {limits.TABLE_CELLS:,}")
    built["std_types"] = {"pump": {}}
    for name in built.pump["std_type"]:
        built["std_types"]["pump"][name] = PumpStdType(name, pump_polynomial(net, name))
    for table in ("sink", "source", "mass_storage"):
        built[table]["scaling"] *= load_share
    options |= {"iter": 100, "max_iter_colebrook": 100, "use_numba": False, "calc_compression_power": False}
    for alpha in (1, 0.5):
        with suppress(pandapipes.PipeflowNotConverged, UserWarning):
            pandapipes.pipeflow(built, alpha=alpha, **options)
            # An overdrawn gas net converges too, below a vacuum.
            return None if fluid.is_gas and built.res_junction["p_bar"].min() < -1 else built
    return None


def _table(rows: Mapping[int, Row], template: pd.DataFrame) -> pd.DataFrame:
    """pandapipes' own columns only. Nothing counts as read by being passed on."""
    table = pd.DataFrame([row.cells for row in rows.values()], list(rows)).reindex(columns=template.columns)
    return table.fillna({key: it for key, it in _EMPTY.items() if key in table}).astype(template.dtypes)
