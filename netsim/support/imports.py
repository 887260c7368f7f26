"""Loading libraries without the extras that they would bring along, which take a second and 100 MB.

Only a process of netsim's own does that. In a user's, their plots and files must go on working.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

# pandapower tries each of these, for its plots and its files, and does without.
_OPTIONAL = ("geopandas", "igraph", "matplotlib", "numba", "openpyxl", "plotly", "polars", "pyproj", "seaborn")
_is_own_process = False


def claim_process() -> None:
    """Say that nothing but netsim's runs will use the libraries here."""
    global _is_own_process
    _is_own_process = True


def load_pandapower() -> None:
    if _is_own_process and "pandapower" not in sys.modules:
        with _hidden([name for name in _OPTIONAL if name not in sys.modules]):
            import_module("pandapower")


@contextmanager
def _hidden(names: list[str]) -> Iterator[None]:
    sys.modules.update(dict.fromkeys(names))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in names:
            with suppress(KeyError):
                del sys.modules[name]
