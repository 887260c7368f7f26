"""What feeds and what draws each carrier, in the whole system and in each hub."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from netsim.devices.device import Device
from netsim.report.page import Card, Chart
from netsim.report.style import ALARM, GREY, INK, MUTED, PALE, SERIES, Figure, plural, row_bars
from netsim.report.view import View
from netsim.support.fields import Array

_MOST_NAMED, _MOST_HUBS = 8, 20
_SMALL = 0.003
_LOAD_COLOURS = (PALE, GREY, MUTED)
LOSSES, PIPES, UNSCHEDULED, EXCHANGE = "network losses", "stored in pipes", "not in the schedule", "network"


def cards(view: View) -> list[Card]:
    palette: dict[str, str] = {}
    found: list[Card] = []
    for carrier in view.case.nodes:
        devices = [device for device in view.case.devices if carrier in device.nodes]
        terms = {name: view.expected(power) for name, power in network_terms(view, carrier).items()}
        if chart := _balance(view, devices, carrier, terms, palette):
            note = "" if found else "Positive: fed in. Negative: drawn."
            charts = [Chart(f"balance.{carrier}", chart)]
            found.append(Card(f"Balance of {carrier}", charts, note, colour=view.colours[carrier]))
    return found + list(_hub_cards(view, palette))


def network_terms(view: View, carrier: str) -> dict[str, Array]:
    """What closes a carrier's balance besides its devices, each as scenarios × steps of power fed in."""
    powers = view.scheduled([device for device in view.case.devices if carrier in device.nodes], carrier)
    losses = np.nan_to_num(view.states("losses", carrier, ["total"])[..., 0])
    rest = losses - powers.sum(axis=2)
    network = view.case.networks.get(carrier)
    name = PIPES if network and network.stores_energy else UNSCHEDULED
    if name == PIPES and view.summary["unscheduled_energy"].get(carrier):
        name = f"{PIPES}, or {UNSCHEDULED}"
    noise = view.case.tolerances.network_balance * abs(powers).sum(axis=2).max() / 2 + 1e-9
    return ({LOSSES: -losses} if abs(losses).max() > 1e-9 else {}) | ({name: rest} if abs(rest).max() > noise else {})


def pooled(view: View, sizes: Mapping[str, float], most: int) -> dict[str, str]:
    """A name for each group: its own for the `most` largest, and one for all the others of a type."""
    ranked, least = sorted(sizes, key=lambda group: -sizes[group]), _SMALL * sum(sizes.values())
    small = [group for rank, group in enumerate(ranked) if rank >= most or sizes[group] < least]
    kinds = {group: view.groups[group][0].spec.noun for group in ranked}
    counts, totals = Counter(kinds[group] for group in small), Counter(kinds.values())
    names = {group: view.short(group) for group in ranked}
    for group in small:
        if (count := counts[kind := kinds[group]]) > 1:
            names[group] = plural(count, "other " * (count < totals[kind]) + kind)
    return names


def _balance(
    view: View, devices: list[Device], carrier: str, terms: Mapping[str, Array], palette: dict[str, str], hub: str = ""
) -> Figure | None:
    by_group: dict[str, Array] = defaultdict(lambda: np.zeros(view.case.steps))
    for device, power in zip(devices, view.expected(view.scheduled(devices, carrier)).T, strict=True):
        by_group[device.group] += power
    sizes = {group: abs(power).sum() for group, power in by_group.items() if abs(power).max() > 1e-6}
    series: dict[str, Array] = {}
    loads = set()
    # Fewer are named where the pools would leave too few colours.
    options = (pooled(view, sizes, most) for most in range(_MOST_NAMED, 0, -1))
    names = next((it for it in options if len({*it.values()}) <= len(SERIES) + 1), None) or pooled(view, sizes, 0)
    for group, name in names.items():
        series[name] = series.get(name, 0) + by_group[group]
        if view.groups[group][0].spec.load is not None:
            loads.add(name)
    if not series:
        return None
    colours = dict(zip([name for name in series if name in loads], _LOAD_COLOURS, strict=False))
    colours |= _colours([name for name in series if name not in colours], palette)
    order = sorted(series, key=lambda name: name not in loads)
    if view.case.steps == 1:
        powers = [(name.removeprefix(hub), power[0]) for name, power in [*series.items(), *terms.items()]]
        rows, values = zip(*sorted(powers, key=lambda it: -it[1]), strict=True)
        return row_bars(rows, {carrier: values}, f"Power ({view.power})", [view.colours[carrier]])
    traces = [view.time.bars(name.removeprefix(hub), series[name], colours[name]) for name in order]
    solid = {LOSSES: INK, EXCHANGE: view.colours[carrier]}
    traces += [
        view.time.bars(name, power, solid.get(name, ALARM if name == UNSCHEDULED else MUTED), name not in solid)
        for name, power in terms.items()
    ]
    return view.time.chart(traces, f"Power ({view.power})", height=320)


def _colours(names: list[str], palette: dict[str, str]) -> dict[str, str]:
    """A device keeps the colour that it has in `palette`, unless another in this chart has it too."""
    chosen: dict[str, str] = {}
    for name in sorted(names, key=lambda name: name not in palette):
        here, everywhere = Counter(chosen.values()), Counter(palette.values())
        chosen[name] = min(SERIES, key=lambda colour: (here[colour], colour != palette.get(name), everywhere[colour]))
        palette.setdefault(name, chosen[name])
    return chosen


def _hub_cards(view: View, palette: dict[str, str]) -> Iterator[Card]:
    hubs: dict[str, list[Device]] = defaultdict(list)
    for device in view.case.devices:
        if device.hub:
            hubs[device.hub].append(device)
    # A link may end at a hub's own node.
    reached = {place for device in view.case.devices if not device.hub for place in device.nodes.items()}
    for hub, members in list(hubs.items())[:_MOST_HUBS]:
        if len(members) == len(view.case.devices):
            return
        charts = []
        for carrier in view.case.nodes:
            if not (devices := [device for device in members if carrier in device.nodes]):
                continue
            node, terms = devices[0].nodes[carrier], {}
            if node != hub or view.case.on_network(carrier, node) or (carrier, node) in reached:
                terms[EXCHANGE] = -view.expected(view.scheduled(devices, carrier)).sum(axis=1)
            if chart := _balance(view, devices, carrier, terms, palette, f"{hub}."):
                charts.append(Chart(f"balance.{hub}.{carrier}", chart, carrier))
        if charts:
            yield Card(f"Hub {hub}", charts)
    if len(hubs) > _MOST_HUBS:
        yield Card(plural(len(hubs) - _MOST_HUBS, "more hub"), note="Not drawn: see schedule.csv.")
