"""A case in the making."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any


class Draft:
    def __init__(self, name: str) -> None:
        self.name = name
        self.keys: dict[str, Any] = {"time": {"steps": 1}}
        self._notes: dict[str, list[str]] = defaultdict(list)

    def note(self, text: str, names: Iterable[object] | None = None) -> None:
        """Tell the user something, about these elements. About none, nothing is said."""
        if names is None or (names := list(map(str, names))):
            self._notes[text] += names or []

    def device(self, name: str, type: str, **fields: Any) -> None:
        """Fields that are None or NaN are left out."""
        self.keys.setdefault("devices", {})[name] = {"type": type, **present(fields)}

    def sentences(self) -> list[str]:
        return [
            f"{text}: {', '.join(dict.fromkeys(names))}." if names else f"{text}."
            for text, names in self._notes.items()
        ]


def present(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None and value == value and value != {}}
