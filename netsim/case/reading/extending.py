"""`extends`: a case over the cases that it names, in order."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from netsim.case import limits
from netsim.case.bundled import bundled_cases
from netsim.case.reading.profiles import MAIN, named_files
from netsim.case.reading.source import Source, existing, from_mapping, unused_name
from netsim.case.reading.yaml_file import Origins, read_yaml
from netsim.support.errors import Fault, InputError, InputWarning


@dataclass(frozen=True, eq=False)
class _Layer:
    """The keys of one file, and the files that it extends."""

    own: Source
    bases: tuple[_Layer, ...]
    name: str

    @cached_property
    def lineage(self) -> tuple[_Layer, ...]:
        """Each file once, after those that it extends."""
        return tuple(dict.fromkeys((*(layer for base in self.bases for layer in base.lineage), self)))

    @cached_property
    def whole(self) -> Source:
        if not self.bases:
            return self.own
        merged, seen, first = self.bases[0].whole, set(self.bases[0].lineage), self.bases[0].name
        for base in self.bases[1:]:
            if seen.isdisjoint(base.lineage):
                merged = _joined(merged, base.whole, first, base.name)
            else:
                # A file that both extend is already in, and would undo the first one's changes if it came again.
                for layer in (it for it in base.lineage if it not in seen):
                    merged = _joined(merged, layer.own, first, layer.name)
            seen.update(base.lineage)
        return self.own.over(merged)


def read_source(path: Path) -> Source:
    return _Reader().file(path, ()).whole


def source_of(keys: Mapping[str, Any]) -> Source:
    """From keys in code, with paths from the working folder."""
    return _Reader().layer(keys, Path(), {}, (), "case").whole


class _Reader:
    def __init__(self) -> None:
        self._read: dict[Path, _Layer] = {}

    def file(self, path: Path, chain: tuple[Path, ...]) -> _Layer:
        if (real := path.resolve()) in chain:
            raise InputError(Fault("extends itself: " + " → ".join(p.name for p in (*chain, path)), file=str(path)))
        if real not in self._read:
            if len(chain) > limits.EXTENDS_CHAIN:
                message = f"is at the end of more than the limit of {limits.EXTENDS_CHAIN} extends"
                raise InputError(Fault(message, file=str(path)))
            if len(self._read) >= limits.EXTENDS_FILES:
                message = f"is one of more than the limit of {limits.EXTENDS_FILES} extended files"
                raise InputError(Fault(message, file=str(path)))
            keys, origins = read_yaml(path)
            name = real.parent.name if real.stem == "case" else real.stem
            layer = self.layer(keys, path.parent, origins, (*chain, real), name)
            self._read[real] = replace(layer, own=replace(layer.own, files=layer.own.files | {real}))
        return self._read[real]

    def layer(
        self, keys: Mapping[str, Any], folder: Path, origins: Origins, chain: tuple[Path, ...], name: str
    ) -> _Layer:
        named, bases = keys.get("extends"), []
        own = from_mapping({key: value for key, value in keys.items() if key != "extends"}, folder, origins)
        for base in named if isinstance(named, list | tuple) else [] if named is None else [named]:
            if not isinstance(base, str | int | float | Path):
                raise InputError(own.locate(Fault("expected a case, or a list of cases", ("extends",))))
            bundled = None if os.path.exists(folder / str(base)) else bundled_cases().get(str(base))
            path = bundled or existing(folder, base, origins, ("extends",))
            bases.append(self.file(path / "case.yaml" if path.is_dir() else path, chain))
        return _Layer(own, tuple(bases), name)


def _at(source: Source, *keys: str) -> Any:
    value: Any = source.keys
    for key in keys:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def _devices(source: Source) -> dict[str, Mapping[str, Any]]:
    """Those that a file brings, and not only changes."""
    devices = _at(source, "devices")
    entries = devices.items() if isinstance(devices, Mapping) else ()
    return {name: it for name, it in entries if isinstance(it, Mapping) and "type" in it}


def _joined(earlier: Source, later: Source, earlier_name: str, name: str) -> Source:
    """`later` over `earlier`. One that brings devices is a system of its own, and must leave the other's meaning."""
    if not (_devices(later) or _at(later, "hubs")):
        return later.over(earlier)
    if _at(later, "time") and _at(earlier, "time"):
        _require_same_units(earlier, later)
        _doubt_step_lengths(earlier, later)
        later = _with_own_names(earlier, later, name)
    merged = later.over(earlier)
    keys = dict(merged.keys)
    if _at(later, "time") and all(texts := [_at(it, "description") for it in (earlier, later)]):
        keys["description"] = "\n".join(map(str, texts))
    first, second = (named_files(_at(it, "profiles")) for it in (earlier, later))
    if first and any(entry["file"] for entry, _ in second.values()):
        keys["profiles"] = files = {own: entry for own, (entry, _) in first.items() if own != MAIN}
        if MAIN in first:
            files[unused_name(earlier_name, files)] = first[MAIN][0]
        for own, (entry, _) in second.items():
            if entry["file"] is None and own in files:
                files[own] = files[own] | {key: value for key, value in entry.items() if key != "file"}
            else:
                files[unused_name(name if own == MAIN else own, files)] = entry
    return replace(merged, keys=keys)


def _require_same_units(earlier: Source, later: Source) -> None:
    power = [_at(it, "units", "power") or "MW" for it in (earlier, later)]
    currency = [_at(it, "units", "currency") for it in (earlier, later)]
    for key, (one, other) in {"power": power, "currency": currency}.items():
        if one and other and one != other:
            message = f"is {other}, but {one} in the case before it in extends, and numbers are not converted"
            raise InputError(later.locate(Fault(message, ("units", key))))


def _doubt_step_lengths(earlier: Source, later: Source) -> None:
    one, other = (_at(it, "time", "step_minutes") or 60 for it in (earlier, later))
    if one != other and 1 not in (_at(it, "time", "steps") for it in (earlier, later)):
        message = f"steps last {other} minutes, but {one} in the case before it in extends: series are not resampled"
        warnings.warn(str(later.locate(Fault(message, ("time",)))), InputWarning, stacklevel=2)


def _with_own_names(earlier: Source, later: Source, name: str) -> Source:
    """Two imports may each have an ext_grid_0. Devices of different types or carriers are both kept."""
    theirs, renamed = _devices(earlier), {}
    rules = _at(later, "constraints")
    tables = (_at(later, "constraints", rule, "terms") for rule in (rules if isinstance(rules, Mapping) else ()))
    terms = [column for table in tables if isinstance(table, Mapping) for column in table]
    for own, device in _devices(later).items():
        if own not in theirs:
            continue
        message = "is also in the case before it in extends, and is merged over that device"
        if any(device.get(key) != theirs[own].get(key) for key in ("type", "carrier")):
            renamed[own] = new = unused_name(f"{name}_{own}", {*theirs, *later.keys["devices"]})
            message = "has the name of another device in the case before it in extends"
            if _at(later, "uncertainty") or any(it.startswith((f"{own}.", f"{own}@", f"{own}#")) for it in terms):
                raise InputError(later.locate(Fault(f"{message}: rename one", ("devices", own))))
            message += f", and is called {new} here"
        elif repr(device) == repr(theirs[own]):
            continue
        warnings.warn(str(later.locate(Fault(message, ("devices", own)))), InputWarning, stacklevel=2)
    if not renamed:
        return later
    devices = {renamed.get(own, own): device for own, device in later.keys["devices"].items()}
    origins = dict(later.origins)
    for keys in [it for it in origins if it[:1] == ("devices",) and len(it) > 1 and it[1] in renamed]:
        origins["devices", renamed[str(keys[1])], *keys[2:]] = origins.pop(keys)
    return replace(later, keys={**later.keys, "devices": devices}, origins=origins)
