"""YAML as plain data, with the line of every key. Nothing in a file is ever run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from netsim.errors import Fault, InputError, KeyPath

Origins = dict[KeyPath, tuple[str, int | None]]


def read_yaml(path: Path) -> tuple[dict[str, Any], Origins]:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(Fault(f"cannot be read: {error}", file=str(path))) from None
    data, origins = parse_yaml(text, str(path))
    if not isinstance(data, dict):
        raise InputError(Fault("expected a mapping of keys to values", file=str(path)))
    return data, origins


def parse_yaml(text: str, file: str) -> tuple[Any, Origins]:
    origins: Origins = {(): (file, None)}

    def plain(node: Node, keys: KeyPath) -> Any:
        if isinstance(node, ScalarNode):
            return _scalar(node)
        if not isinstance(node, MappingNode):
            return [plain(item, (*keys, number)) for number, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            here, line = (*keys, str(key.value)), key.start_mark.line + 1
            if key.value in mapping:
                raise InputError(Fault(f"given twice, on lines {origins[here][1]} and {line}", here, file, line))
            origins[here] = (file, line)
            mapping[key.value] = plain(value, here)
        return mapping

    try:
        root = YAML(typ="safe", pure=True).compose(text)
    except YAMLError as error:
        raise InputError(Fault(f"not valid YAML: {error}", file=file)) from None
    return (None if root is None else plain(root, ())), origins


def _scalar(node: ScalarNode) -> Any:
    """A number only where it prints back as it was written, so that names like 001 and 1e3 stay names.

    The schema reads such text as a number where it expects one.
    """
    text = node.value
    if node.style:
        return text
    if text in ("", "~", "null"):
        return None
    if text in ("true", "false"):
        return text == "true"
    for kind in (int, float):
        try:
            if str(kind(text)) == text and text not in ("nan", "inf", "-inf"):
                return kind(text)
        except ValueError:
            pass
    return "inf" if text == ".inf" else text
