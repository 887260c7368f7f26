"""What enters and leaves a GasLib network."""

from __future__ import annotations

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from netsim.importers.draft import Draft
from netsim.importers.gaslib.elements import BAR, M3_S, MW, as_row, quantity
from netsim.importers.ledger import Row

# Nominations are printed to a few digits, and so balance only nearly.
_ROUNDING = 1e-6
_MOST_BALANCED = 0.01


@dataclass
class Span:
    least: float
    most: float

    def narrow(self, least: float, most: float) -> None:
        self.least, self.most = max(self.least, least), min(self.most, most)


def nominate(
    draft: Draft, root: Element | None, nodes: dict[str, Row], pressures: dict[str, Span], calorific: float
) -> float:
    """Add entries and exits, narrow the pressures, and give the most that can pass through, in m³/s."""
    given: dict[str, Row] = {}
    others_zero = False
    if root is None:
        draft.note("Without a .scn file each exit takes its least flow: give the real loads before a run")
    else:
        given, others_zero = _scenario(draft, root, nodes)
    for name, row in given.items():
        pressures[name].narrow(quantity(row, "pressure lower", BAR, 0), quantity(row, "pressure upper", BAR, 1e9))
    entries: dict[str, Span] = {}
    exits: dict[str, Span] = {}
    for name, node in ((name, node) for name, node in nodes.items() if node.table != "innode"):
        own = given.get(name)
        least = _flow(node, own, "lower", calorific, others_zero)
        most = least if root is None and node.table == "sink" else _flow(node, own, "upper", calorific, others_zero)
        if least < 0:
            draft.note("These may flow both ways, and are kept to their own", [name])
        (entries if node.table == "source" else exits)[name] = Span(max(least, 0), most)
    if root is not None:
        _balance(draft, list(entries.values()), list(exits.values()))
    for name, flow in entries.items():
        limits = {"min": flow.least * calorific * (1 - _ROUNDING), "max": flow.most * calorific * (1 + _ROUNDING)}
        draft.device(name, "supply", carrier="gas", at=name, price=0, **limits)
        draft.note("GasLib has no prices: add a `price` to", [name])
    for name, flow in exits.items():
        draft.device(name, "demand", carrier="gas", at=name, profile=flow.least * calorific)
        if room := (flow.most - flow.least) * calorific:
            draft.device(f"{name}_more", "supply", carrier="gas", at=name, max=0, sell_price=0, sell_max=room)
            draft.note("These exits may take more than their least, as a sale", [name])
    return min(sum(flow.most for flow in side.values()) for side in (entries, exits))


def _scenario(draft: Draft, root: Element, nodes: dict[str, Row]) -> tuple[dict[str, Row], bool]:
    """The nodes that the first scenario names, and whether all others have no flow."""
    as_row(draft.ledger, root, skip=("scenario",))
    if not (scenarios := root.findall("scenario")):
        raise ValueError("the nomination has no scenario")
    draft.note("Only the first scenario is read, and not", (other.get("id") for other in scenarios[1:]))
    others_zero = as_row(draft.ledger, scenarios[0], skip=("node",)).get("defaultPowerAndFlowZero") in ("1", "true")
    given: dict[str, Row] = {}
    for row in (as_row(draft.ledger, node, "the nomination") for node in scenarios[0].iterfind("node")):
        if row.name not in nodes or row.name in given:
            raise ValueError(f"the nomination names '{row.name}' twice, or it is no node of the network")
        if (row.peek("type"), nodes[row.name].table) in (("entry", "sink"), ("exit", "source")):
            raise ValueError(f"'{row.name}' is an {row['type']} in the nomination, but a {nodes[row.name].table}")
        given[row.name] = row
    return given, others_zero


def _flow(node: Row, own: Row | None, side: str, calorific: float, others_zero: bool) -> float:
    """The nomination's bound replaces the network's."""
    technical = {"lower": "flowMin", "upper": "flowMax"}[side]
    named = own is not None and any(column.startswith(("flow ", "power ")) for column in own.cells)
    if own is not None and f"flow {side}" in own:
        flow = quantity(own, f"flow {side}", M3_S)
    elif own is not None and f"power {side}" in own:
        flow = quantity(own, f"power {side}", MW) / calorific
    elif others_zero and not named:
        flow = 0.0
    else:
        flow = quantity(node, technical, M3_S, 0 if side == "lower" else None)
    node.settle(technical)
    return flow


def _balance(draft: Draft, entries: list[Span], exits: list[Span]) -> None:
    """Measured days are off by a little, which the entries make up."""
    fed, drawn = (Span(sum(it.least for it in side), sum(it.most for it in side)) for side in (entries, exits))
    have, need = (fed.most, drawn.least) if fed.most < drawn.least else (fed.least, drawn.most)
    if (fed.most >= drawn.least and fed.least <= drawn.most) or abs(have - need) <= _ROUNDING / 2 * need:
        return
    text = f"The entries give {have * 3.6:.7g} and the exits take {need * 3.6:.7g} thousand m³/h"
    if abs(have - need) > _MOST_BALANCED * need:
        return draft.note(f"{text}. That is too far apart to be balanced, so the case is infeasible")
    draft.note(f"{text}, so the entries are scaled by {need / have:.6f} to balance them")
    for flow in entries:
        flow.least, flow.most = flow.least * need / have, flow.most * need / have
