"""Schedules for coupled power, gas and heat networks that hold under their full physics.

The names in `__all__` are the public interface. Every submodule is private and may change in any release.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

# Imported on first use, so that reading a case loads no solver or simulator.
_HOMES = {
    "Case": "case.model",
    "InputError": "errors",
    "Result": "results.result",
    "Study": "studies.study",
    "build": "case.load",
    "compare": "studies.compare",
    "export": "physics.export",
    "import_case": "importers",
    "load": "case.load",
    "load_result": "results.store",
    "outages": "studies.outages",
    "repair": "pipeline.api",
    "run": "pipeline.api",
    "save": "case.copy",
    "schedule": "pipeline.api",
    "sweep": "studies.sweep",
    "validate": "pipeline.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netsim' has no attribute {name!r}")
    return getattr(import_module(f"netsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
