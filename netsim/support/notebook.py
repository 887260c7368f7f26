"""Short tables for a notebook. Every cell is escaped, as names come from the user's files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape


def table_html(title: str, headers: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    head = "".join(_cell("th", header, "right") for header in headers)
    return _table(title, [head, *("".join(_cell("td", value, "right") for value in row) for row in rows)])


def facts_html(title: str, facts: Mapping[str, object]) -> str:
    """A row a fact, without those that are None."""
    return _table(title, [_cell("th", name) + _cell("td", it) for name, it in facts.items() if it is not None])


def _cell(tag: str, value: object, align: str = "left") -> str:
    return f'<{tag} style="text-align:{align};padding:2px 8px">{escape(str(value))}</{tag}>'


def _table(title: str, rows: Iterable[str]) -> str:
    # The classes keep MathJax from reading what stands between two dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>'
        f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></div>"
    )
