"""The raw keys of a case, merged over `extends` and with the files they name read in. Nothing is checked yet."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.case import limits
from netsim.case.bundled import bundled_cases
from netsim.case.reading.tables import Table, read_table
from netsim.case.reading.yaml_file import Origins, read_yaml
from netsim.networks import NETWORK_KINDS
from netsim.support.errors import Fault, InputError, KeyPath, suggest

TABLE_NAMES = tuple(dict.fromkeys(name for kind in NETWORK_KINDS.values() for name in kind.layouts))


@dataclass(frozen=True, eq=False)
class Folder:
    """The content of a network folder."""

    settings: Mapping[str, Any]
    origins: Origins
    tables: Mapping[str, Table]


@dataclass(frozen=True, eq=False)
class Source:
    """In `keys`, `profiles` and `uncertainty.table` are Tables, and each network's `folder` is a Folder."""

    keys: Mapping[str, Any]
    origins: Origins
    files: frozenset[Path] = frozenset()
    """Every file that was read, so that no result overwrites one."""

    def locate(self, fault: Fault) -> Fault:
        """Give a fault the file and line of its nearest key."""
        if fault.file is None:
            for length in range(len(fault.keys), -1, -1):
                if origin := self.origins.get(fault.keys[:length]):
                    return replace(fault, file=origin[0], line=origin[1])
        return fault

    def over(self, base: Source) -> Source:
        return Source(_merged(base.keys, self.keys), base.origins | self.origins, base.files | self.files)

    def with_value(self, path: str, value: Any) -> Source:
        """Set the key at a dotted path. A mapping merges into what is there."""
        keys = self._split(path)
        for key in reversed(keys):
            value = {key: value}
        change = from_mapping(value, Path(), {keys: (f"--set {path}", None)})
        origins = {known: origin for known, origin in self.origins.items() if known[: len(keys)] != keys}
        return change.over(replace(self, origins=origins))

    def _split(self, path: str) -> KeyPath:
        """Split at dots, except inside a name that the case already has."""
        keys: list[str] = []
        parts, level = path.split("."), self.keys
        while parts:
            known = level if isinstance(level, Mapping) else {}
            length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in known), 1)
            key, parts = ".".join(parts[:length]), parts[length:]
            # Without this, a misspelt name would be reported as a new device that lacks its fields.
            if parts and key not in known and keys[-1:] in (["devices"], ["hubs"]) and parts != ["type"]:
                raise InputError(f"--set {path}: there is no '{key}' in {'.'.join(keys)}{suggest(key, known)}")
            if level is not None and not isinstance(level, Mapping | Table):
                raise InputError(f"--set {path}: {'.'.join(keys)} has no keys; set it as a whole")
            keys.append(key)
            level = known.get(key)  # type: ignore[assignment]
        return tuple(keys)


def read_source(path: Path, chain: tuple[Path, ...] = ()) -> Source:
    if path.resolve() in chain:
        raise InputError(Fault("extends itself: " + " → ".join(p.name for p in (*chain, path)), file=str(path)))
    if len(chain) > limits.EXTENDS_CHAIN:
        raise InputError(
            Fault(f"is at the end of more than the limit of {limits.EXTENDS_CHAIN} extends", file=str(path))
        )
    keys, origins = read_yaml(path)
    source = from_mapping(keys, path.parent, origins, (*chain, path.resolve()))
    return replace(source, files=source.files | {path.resolve()})


def from_mapping(mapping: Mapping[str, Any], folder: Path, origins: Origins, chain: tuple[Path, ...] = ()) -> Source:
    """Read in the files that a mapping names, relative to `folder`."""
    keys, files = _merged({}, mapping), set()

    def existing(name: Any, *place: str) -> Path:
        path = folder / str(name).replace("\\", "/")
        if not os.path.exists(path):
            raise InputError(Source({}, origins).locate(Fault(f"{path} does not exist", place)))
        return path

    def table(value: Any, *place: str) -> Table | None:
        if value is None or isinstance(value, Table):
            return value
        if isinstance(value, pd.DataFrame | Mapping | list):
            try:
                return Table.from_frame(pd.DataFrame(value), ".".join(place))
            except (ValueError, TypeError) as error:
                raise InputError(Source({}, origins).locate(Fault(f"not a table: {error}", place))) from None
        files.add((path := existing(value, *place)).resolve())
        return read_table(path)

    if "profiles" in keys:
        keys["profiles"] = table(keys["profiles"], "profiles")
    if isinstance(keys.get("uncertainty"), dict) and "table" in keys["uncertainty"]:
        keys["uncertainty"]["table"] = table(keys["uncertainty"]["table"], "uncertainty", "table")
    networks = keys["networks"] if isinstance(keys.get("networks"), dict) else {}
    for carrier, network in networks.items():
        if network is None:
            continue
        networks[carrier] = network = network if isinstance(network, dict) else {"folder": network}
        if not isinstance(network.get("folder"), Folder | None):
            network["folder"] = _read_folder(existing(network["folder"], "networks", carrier), files)
        for name in TABLE_NAMES:
            if not isinstance(network.get(name, {}), dict):
                network[name] = table(network[name], "networks", carrier, name)
    base = keys.pop("extends", None)
    source = Source(keys, origins, frozenset(files))
    if base is None:
        return source
    bundled = None if os.path.exists(folder / str(base)) else bundled_cases().get(str(base))
    path = bundled or existing(base, "extends")
    return source.over(read_source(path / "case.yaml" if path.is_dir() else path, chain))


def _read_folder(folder: Path, files: set[Path]) -> Folder:
    settings, origins = read_yaml(folder / "network.yaml")
    paths: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if (name := path.stem.lower()) in TABLE_NAMES and path.suffix.lower() in (".csv", ".xlsx"):
            if name in paths:
                raise InputError(Fault(f"{paths[name].name} holds the same table: keep one of them", file=str(path)))
            paths[name] = path
    files.update(path.resolve() for path in (folder / "network.yaml", *paths.values()))
    return Folder(settings, origins, {name: read_table(path) for name, path in paths.items()})


def _merged(base: Any, change: Any) -> Any:
    """Mappings merge key by key, and anything else replaces. A mapping over a table edits its cells."""
    if not isinstance(change, Mapping):
        return change
    merged = dict(base) if isinstance(base, Mapping) else {"": base} if isinstance(base, Table) else {}
    for key, value in change.items():
        merged[str(key)] = _merged(merged.get(str(key)), value)
    return merged
