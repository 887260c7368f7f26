"""Private. The offline page of a run or a study, and its charts."""

from __future__ import annotations

from html import escape

from netsim.results.result import Result


def report_html(result: Result) -> str:
    summary = result.summary
    lines = [f"Verdict: {summary['verdict']}. Cost: {summary['cost']}.", *summary["findings"]]
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<!doctype html><meta charset="utf-8"><h1>{escape(summary["name"])}</h1><ul>{items}</ul>'
