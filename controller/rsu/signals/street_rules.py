"""Measures a series of states against what a street is owed: the formulas' clearances, and the time to cross on foot.

It belongs to the monitor, and shares no code with `street_plan`, which makes the plans that it judges.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise

from controller.domain.crosswalk import Crosswalk
from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, RED_CLEARANCES, YELLOW, YELLOWS
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals import practice
from controller.rsu.signals.measurement import GO, Stopwatch
from controller.rsu.signals.rules import Series

Fault = tuple[float, str, str]  # a time from the start of the series, the rule, and what happened
_TOLERANCE_S = 1e-3


def clearance_faults(
    junction: JunctionMap, settings: RsuSettings, shown: Series, own: Iterable[Series]
) -> Iterator[Fault]:
    """Yield the yellows and red clearances that are below the formulas', where those in place are only guessed.

    A permissive turn needs no clearance from traffic beside which it may go in the `own` states of the plan in place.
    """
    states = {phase.state for series in own for phase in series}
    together = {(a, b) for a, b in junction.conflicts if any(each[a] in GREEN and each[b] == "g" for each in states)}
    guessed, params = junction.program.guessed if junction.program else (), settings.street
    least_s: dict[tuple[str, int], float] = {}
    for approach in junction.approaches:
        for way in (way for lane in approach.lanes for way in lane.links):
            least_s["yellow", way.index] = practice.yellow_s(params, approach.speed_limit) * (YELLOWS in guessed)
            red_s = practice.red_clearance_s(params, way.across_m, approach.speed_limit)
            least_s["clearance", way.index] = red_s * (RED_CLEARANCES in guessed)
    stopwatch = Stopwatch(junction.conflicts)
    for phase, time in zip(shown, accumulate((phase.duration_s for phase in shown), initial=0.0)):
        for rule, rights, seconds in stopwatch.show(phase.state, time):
            link, starting = rights[0][0], rights[-1][0]
            gives_way = (link, starting) in together and phase.state[starting] == "g"
            goes_on = rule == "yellow" and not seconds and phase.state[link] in GO  # it has only lost its priority
            if seconds < (needed_s := least_s.get((rule, link), 0)) - _TOLERANCE_S and not (goes_on or gives_way):
                yield time, rule, f"link {link} got a {rule} of {seconds:g} s, where the formula gives {needed_s:.1f} s"


def _starts(before: str, state: str, link: int) -> bool:
    return state[link] in GREEN and (before[link] not in GREEN or before[link] + state[link] == "gG")


def _times_to_cross_s(
    junction: JunctionMap, settings: RsuSettings, crosswalk: Crosswalk, shown: Series
) -> dict[str, float]:
    """By each state in which people may walk: the least time from the start of that walk to a conflicting green."""
    foes = [foe for link, foe in junction.conflicts if link == crosswalk.link]

    def may_walk(state: str) -> bool:
        if crosswalk.link is not None:
            return state[crosswalk.link] in GREEN
        is_crossed = any(state[link] in GREEN + YELLOW for link in crosswalk.crossing)
        return not is_crossed and all(state[link] != "G" for link in crosswalk.turning)

    least_s: dict[str, float] = {}
    states, elapsed_s = set[str](), 0.0  # of the walk that is under way
    for before, phase in pairwise(shown):
        starting = [link for link in junction.vehicle_links if _starts(before.state, phase.state, link)]
        if states and not may_walk(phase.state) and (crosswalk.link is None or set(starting) & set(foes)):
            least_s |= {state: min(elapsed_s, least_s.get(state, math.inf)) for state in states}
            states, elapsed_s = set(), 0.0
        if crosswalk.link is None:  # people set off with a stage's green, or in a long all-red
            is_stage = bool(starting) and not set(phase.state) & set(YELLOW)
            sets_off = is_stage or phase.duration_s > settings.signals.longest_clearance_s
        else:
            sets_off = not may_walk(before.state)
        if may_walk(phase.state) and sets_off:
            states.add(phase.state)
        elapsed_s += phase.duration_s if states else 0.0
    return least_s


def crossing_faults(junction: JunctionMap, settings: RsuSettings, shown: Series) -> Iterator[Fault]:
    """Yield the crosswalks that have no stage in which they always get their time. Show it states at full demand."""
    for crosswalk in junction.crosswalks:
        least_s = _times_to_cross_s(junction, settings, crosswalk, shown)
        least_s = least_s or _times_to_cross_s(junction, settings, crosswalk._replace(turning=frozenset()), shown)
        needed_s = practice.time_to_cross_s(settings.street, crosswalk)
        if (seconds := max(least_s.values(), default=math.inf)) < needed_s - _TOLERANCE_S:
            yield 0.0, "time to cross", f"{crosswalk.name} got {seconds:g} s, not {math.ceil(needed_s)} s"
