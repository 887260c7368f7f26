"""PyPSA networks, as its optimiser understands them when nothing is built.

What no single device can do is split into parts named NAME:PART, which meet at a node of the component's own.
"""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from netsim.importers.draft import Draft
from netsim.importers.pypsa.folder import Folder
from netsim.importers.pypsa.global_constraints import add_global_constraints
from netsim.importers.pypsa.grid import Buses
from netsim.importers.pypsa.links import Links
from netsim.importers.pypsa.stores import add_stores
from netsim.importers.pypsa.units import Units


def read(draft: Draft, source: Any) -> None:
    if not isinstance(source, Path):
        with TemporaryDirectory() as exported:
            source.export_to_csv_folder(exported)
            return read(draft, Path(exported))
    folder = Folder(draft, source)
    buses = Buses(draft, folder)
    Units(draft, folder, buses).add_all()
    Links(draft, folder, buses).add_all()
    add_global_constraints(draft, folder, buses, add_stores(draft, folder, buses))
    buses.free_reactive_power()
