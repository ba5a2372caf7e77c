"""The last check of a file of plans: SUMO runs it, and the monitor audits the states that SUMO shows."""

import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

from controller.domain.junction import JunctionMap
from controller.domain.signal import NEMA, Signal
from controller.domain.spans import Span
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.monitor import Monitor
from controller.rsu.signals.rules import Series
from controller.rsu.signals.street_rules import clearance_faults, crossing_faults
from controller.simulation.rehearsal import changes_shown, own_states, phases_between

SETTLING_CYCLES = 2  # SUMO starts a program anywhere in its cycle, and a NEMA program needs this long to find its clock
InPlace = Mapping[str, Sequence[JunctionMap]]  # by signal: its map, with each of the programs that it runs now


def _own_series(net: bytes, in_place: InPlace, demands: Sequence[bool]) -> dict[str, list[Series]]:
    series: dict[str, list[Series]] = defaultdict(list)
    for junctions in zip_longest(*in_place.values()):
        programs = {each.id: each.program for each in junctions if each and each.program}
        for at_full_demand in demands:
            for signal, phases in own_states(net, programs, at_full_demand).items():
                series[signal].append(phases)
    return series


def _audit(
    junction: JunctionMap,
    settings: RsuSettings,
    own: Sequence[Series],
    changes: list[Signal],
    span: Span,
    is_full: bool,
) -> Monitor:
    """A green may be of any length above its minimum. Only at full demand must every link and crosswalk be served."""
    monitor = Monitor(junction, settings, lambda: own, ignored=("maximum green", *["maximum wait"] * (not is_full)))
    judged = [each for each in changes if each.since >= span[0]]
    monitor.start_judging(span[0])
    for state, since in judged:
        monitor.show(state, since)
    monitor.finish(span[1])
    shown = phases_between(judged, *span)
    for time_s, rule, what in (
        *clearance_faults(junction, settings, shown, own),
        *(crossing_faults(junction, settings, shown) if is_full else ()),
    ):
        monitor.count({rule: what}, judged[0].since + time_s)
    return monitor


def audit_file(
    net: bytes, plans: ET.Element, in_place: InPlace, spans: Iterable[Span], cycle_s: float, settings: RsuSettings
) -> dict[str, list[Monitor]]:
    """Return, by signal, a monitor that has seen each of these spans of time. `cycle_s` is the file's longest cycle.

    NEMA programs run twice: with every phase at its maximum, and with no traffic. A signal with several programs in
    place is held to the rules of the one that it suits best. Raises SumoError if SUMO refuses the file.
    """
    demands = (True, False) if any(each.get("type") == NEMA for each in plans.iter("tlLogic")) else (True,)
    own, monitors = _own_series(net, in_place, demands), defaultdict(list)
    for begin_s, end_s in spans:
        start_s = max(begin_s - SETTLING_CYCLES * cycle_s, 0)
        judged = (first_s := start_s + SETTLING_CYCLES * cycle_s), first_s + end_s - begin_s
        for is_full in demands:
            for signal, changes in changes_shown(net, plans, (start_s, judged[1]), is_full).items():
                audits = (_audit(each, settings, own[signal], changes, judged, is_full) for each in in_place[signal])
                monitors[signal].append(min(audits, key=lambda monitor: monitor.violations.total()))
    return monitors


def first_fault(monitors: Iterable[Monitor]) -> str | None:
    return next((example for monitor in monitors for example in monitor.examples), None)
