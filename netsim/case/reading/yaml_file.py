"""YAML as plain data, with the line of every key. Nothing in a file is ever run.

It is built from the parser's events, so that limits apply before anything large exists.
"""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from netsim.case import limits
from netsim.case.reading.text import read_text
from netsim.support.errors import Fault, InputError, KeyPath

Origins = dict[KeyPath, tuple[str, int | None]]
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}
_COLON = re.compile(r"\s*:")
_WORDS = {"": None, "~": None, "null": None, "Null": None, "NULL": None, "true": True, "false": False, ".inf": "inf"}


def read_yaml(path: Path) -> tuple[dict[str, Any], Origins]:
    data, origins = parse_yaml(read_text(path, limits.YAML_BYTES), str(path))
    if not isinstance(data, dict):
        raise InputError(Fault("expected a mapping of keys to values", file=str(path)))
    return data, origins


def parse_yaml(text: str, file: str) -> tuple[Any, Origins]:
    try:
        builder = _Builder(text.replace("\u00a0", " "), file)
        return builder.document(), builder.origins
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        if mark and "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
            cause = "indent with spaces, not tabs"
        raise InputError(Fault(f"not valid YAML: {cause}", file=file, line=mark and mark.line + 1)) from None


class _Builder:
    def __init__(self, text: str, file: str) -> None:
        self.origins: Origins = {(): (file, None)}
        self._file, self._count = file, 0
        self._events: Any = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._deepest = 0
        self._lines = re.split("[\n\x85\u2028\u2029]", text)

    def _fail(self, message: str, event: Any, keys: KeyPath = ()) -> InputError:
        return InputError(Fault(message, keys, self._file, _line(event)))

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) is not None:
                if found is not None:
                    raise self._fail("a second document begins here; a file holds one", event)
                found = value
        return found

    def _value(self, event: Any, keys: KeyPath) -> Any:
        count, deepest, self._deepest = self._count, self._deepest, len(keys)
        self._count += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fail(f"*{event.anchor} refers to no earlier anchor", event)
            value, size, depth = self._anchors[event.anchor]
            self._count, self._deepest = self._count + size, len(keys) + depth
        if self._deepest > limits.NESTING:
            raise self._fail(f"is nested deeper than the limit of {limits.NESTING} levels", event)
        if self._count > limits.YAML_VALUES:
            raise self._fail(f"holds more than the limit of {limits.YAML_VALUES:,} values, aliases included", event)
        if not isinstance(event, yaml.AliasEvent):
            value = self._node(event, keys)
            if event.anchor:
                self._anchors[event.anchor] = value, self._count - count, self._deepest - len(keys)
        self._deepest = max(self._deepest, deepest)
        return value

    def _node(self, event: Any, keys: KeyPath) -> Any:
        if event.tag not in _PLAIN_TAGS:
            raise self._fail(f"the tag {event.tag} is not allowed: a case holds plain data", event, keys)
        if isinstance(event, yaml.ScalarEvent):
            return event.value if event.style else _scalar(event.value)
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(keys, bool(event.flow_style))
        items: list[Any] = []
        while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(item, (*keys, len(items))))
        return items

    def _has_colon(self, key: Any) -> bool:
        return bool(_COLON.match(self._lines[key.end_mark.line], key.end_mark.column))

    def _mapping(self, keys: KeyPath, in_braces: bool) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._fail("a key must be plain text", key, keys)
            here, line = (*keys, key.value), _line(key)
            if key.value in mapping:
                raise self._fail(f"given twice, on lines {self.origins[here][1]} and {line}", key, here)
            self.origins[here] = (self._file, line)
            value = self._value(next(self._events), here)
            if in_braces and value is None and not self._has_colon(key):
                # YAML takes `max:1`, and the 5 of `price: 0,5`, for a key without a value.
                advice = "put a space after the colon" if ":" in key.value else "write key: value, and 0.5 for 0,5"
                raise self._fail(f"unknown key, without a value: {advice}", key, here)
            if key.value != "<<" or key.style:
                mapping[key.value] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise self._fail("<< merges mappings only", key, keys)
                merged = base | merged
        return merged | mapping


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(text: str) -> Any:
    """A number only where it prints back as it was written, so that names like 001 and 1e3 stay names.

    The schema reads such text as a number where it expects one.
    """
    if text in _WORDS:
        return _WORDS[text]
    for kind in (int, float):
        try:
            if str(kind(text)) == text and text[-1].isdigit():
                return kind(text)
        except ValueError:
            pass
    return text


def yaml_text(keys: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple | np.ndarray | pd.Series | range):
            return [plain(item) for item in value]
        value = value.item() if isinstance(value, np.generic) else value
        return value if value is None or isinstance(value, str | int | float) else str(value)

    text, dumper = io.StringIO(), getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    for key, value in plain(keys).items():
        nested = isinstance(value, dict | list)
        yaml.dump(
            {key: value},
            text,
            dumper,
            default_flow_style=None if nested else False,
            sort_keys=False,
            width=116,
            allow_unicode=True,
        )
    return text.getvalue()
