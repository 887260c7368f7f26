"""Telling energy per interval from power. In rows of one hour they are the same."""

from __future__ import annotations

import re

import numpy as np

from netsim.case.reading.matching import Match
from netsim.case.reading.numbers import readings
from netsim.case.reading.tables import Table
from netsim.case.reading.time_columns import Dated
from netsim.case.reading.zones import words
from netsim.support.errors import InputError

_ENERGY = re.compile(r"(?<![a-z])[kmgt]?wh(?![a-z]| ?/ ?h\b)|(?-i:(?<=[a-z])[KMG]Wh)", re.IGNORECASE)
_PLAIN_UNIT = re.compile(r"(?:[(\[]|\bin )[kmg]?wh(?:[)\]]|$)", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"[(\[]|(?<![a-z])[kmg]?w(?![a-z])", re.IGNORECASE)
_PER_ENERGY = re.compile(
    r"([/€$£]|(?<![a-z])(per|pro|eur|usd|gbp|[dns][koe]k|chf|ct|kg|t))[ _]?[kmg]?wh|pri[cx]|preis|cost|tarif|lmp|co2"
)
_LEVELS = {"level", "soc", "state", "capacity", "stored", "content", "min", "max", "minimum", "maximum", "füllstand"}


def looks_like_energy(table: Table, header: str) -> bool:
    """Whether the header, or a unit stated elsewhere, names an energy that is neither a price nor a level."""
    under = table.cells[header].iloc[0] if len(table.cells) else ""
    label = re.sub(r"\d+[ _-]?min", "", header if readings(under) else f"{header} {under}")
    if _PER_ENERGY.search(label.lower()) or _LEVELS.intersection(words(label)):
        return False
    stated = "" if _OTHER_UNIT.search(label) or _PER_ENERGY.search(table.stated_units.lower()) else table.stated_units
    return bool(_ENERGY.search(f"{label} {stated}"))


def holds_energy(dated: Dated, match: Match, header: str) -> bool | None:
    """Whether a column is to be divided by the hours of its rows. None if only the user can tell."""
    if isinstance(given := dated.keys.energy, list):
        return header in [dated.header(name, "energy") for name in given]
    if given is not None:
        return given
    if np.allclose(match.hours, 1) or not looks_like_energy(dated.table, header):
        return False
    states_intervals = match.columns and (match.columns.ends is not None or match.columns.length_s)
    is_sum = _PLAIN_UNIT.search(header) and not {"average", "mean", "reading", "cumulative"}.intersection(words(header))
    return True if states_intervals and is_sum else None


def energy_doubt(dated: Dated, match: Match, header: str) -> InputError:
    message = f"'{header}' may be energy in {60 * match.hours[0]:g} minutes, and not power"
    return dated.fault(message, None, "energy", f"to ['{header}'] to turn it into power, or to false")
