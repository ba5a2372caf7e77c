"""Puts into a plan the times that it lacks: yellows, red clearances, and those after a drawn crosswalk's walk."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from controller.domain.junction import JunctionMap
from controller.domain.rings import RingPhase
from controller.domain.signal import GREEN, RED_CLEARANCES, YELLOW, YELLOWS, Phase, Program
from controller.parameters.control import StreetParameters
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals import practice
from controller.rsu.signals.plan import Plan, right_of_way

ADDED = "added"  # the name of a phase that the plan in place lacks
Cycle = Sequence[Phase]
Clearances = Mapping[str, tuple[float, float]]  # by NEMA phase: its yellow, and its red clearance


def formulas_s(junction: JunctionMap, params: StreetParameters) -> tuple[dict[int, int], dict[int, int]]:
    """Return each vehicle link's yellow and red clearance by the formulas, rounded up to a second."""
    yellows_s: dict[int, int] = dict.fromkeys(junction.vehicle_links, 0)
    reds_s = yellows_s.copy()
    for approach in junction.approaches:
        for link in (link for lane in approach.lanes for link in lane.links if link.index >= 0):
            red_s = practice.red_clearance_s(params, link.across_m, approach.speed_limit)
            yellows_s[link.index] = max(
                yellows_s[link.index], math.ceil(practice.yellow_s(params, approach.speed_limit))
            )
            reds_s[link.index] = max(reds_s[link.index], math.ceil(red_s))
    return yellows_s, reds_s


def opening(before: str, state: str) -> set[int]:
    """Return the links that get a new or a better green."""
    return {link for link, pair in enumerate(zip(before, state)) if right_of_way(pair[1]) > right_of_way(pair[0])}


def _with(state: str, letters: Mapping[int, str]) -> str:
    return "".join(letters.get(link, letter) for link, letter in enumerate(state))


def _shown_s(cycle: Cycle, link: int, letters: str) -> float:
    """Return for how long the link has shown one of these letters at the end of the cycle."""
    return sum(phase.duration_s for phase in takewhile(lambda phase: phase.state[link] in letters, reversed(cycle)))


def _filled(cycle: Cycle, missing: Callable[[Cycle], tuple[str, float]]) -> list[Phase]:
    """Insert a phase at each change of state that needs one.

    `missing` is given the cycle from that change on, and returns the state and the seconds that must come before it.
    """
    filled = list(cycle)
    i = 1
    while i <= len(filled):
        state, seconds = missing(filled[i:] + filled[:i])
        if seconds > 1e-6:
            filled.insert(i, Phase(state, math.ceil(seconds), name=ADDED))
            i += 1
        i += 1
    return filled


def _missing_yellow(cycle: Cycle, yellows_s: Mapping[int, float]) -> tuple[str, float]:
    before, after = cycle[-1].state, cycle[0].state
    ending = [
        link
        for link in yellows_s
        if (before[link] in YELLOW and after[link] not in YELLOW) or (before[link] in GREEN and after[link] in "rsu")
    ]
    lacks_s = (yellows_s[link] - _shown_s(cycle, link, YELLOW) for link in ending)
    return _with(before, dict.fromkeys(ending, "y")), max(lacks_s, default=0)


def _missing_red(cycle: Cycle, reds_s: Mapping[int, float], junction: JunctionMap) -> tuple[str, float]:
    before, after = cycle[-1].state, cycle[0].state
    starting = opening(before, after)
    stopped = {
        foe
        for link, foe in junction.conflicts
        if link in starting and foe in reds_s and before[foe] not in GREEN and after[foe] not in YELLOW
    }
    held = {link: "r" if before[link] in YELLOW else before[link] for link in starting}
    return _with(after, held), max((reds_s[foe] - _shown_s(cycle, foe, "rsu") for foe in stopped), default=0)


def _missing_walk_clearance(cycle: Cycle, needs_s: Mapping[int, float], junction: JunctionMap) -> tuple[str, float]:
    before, after = cycle[-1].state, cycle[0].state
    ending = [link for link in needs_s if before[link] in GREEN and after[link] not in GREEN]

    def given_s(link: int) -> float:
        foes = {foe for own, foe in junction.conflicts if own == link}
        clear = takewhile(lambda i: not foes & opening(cycle[i - 1].state, cycle[i].state), range(len(cycle)))
        return sum(cycle[i].duration_s for i in clear)

    lacks_s = (needs_s[link] - given_s(link) for link in ending)
    return _with(before, {link: after[link] for link in ending}), max(lacks_s, default=0)


def with_clearances(junction: JunctionMap, params: StreetParameters, logged: Clearances) -> Program:
    """Return the junction's program with the formulas' clearances, where its own are guessed and shorter.

    A NEMA phase also gets its `logged` ones, if those are longer. In a fixed plan, a drawn crosswalk's walk is
    followed by the whole time that it takes to cross.
    """
    program = junction.program
    assert program
    yellows_s, reds_s = (
        by_link if kind in program.guessed else {}
        for kind, by_link in zip((YELLOWS, RED_CLEARANCES), formulas_s(junction, params))
    )
    if program.rings:

        def cleared(phase: RingPhase) -> RingPhase:
            links = [link for link, letter in enumerate(phase.state) if letter in GREEN]
            yellow_s, red_s = logged.get(phase.number, (0, 0))
            return phase._replace(
                yellow_s=max([phase.yellow_s, yellow_s, *(yellows_s.get(link, 0) for link in links)]),
                red_s=max([phase.red_s, red_s, *(reds_s.get(link, 0) for link in links)]),
            )

        rings = program.rings.with_phases(cleared)
        return program if rings == program.rings else replace(program, rings=replace(rings, is_coordinated=False))
    walks_s = {
        each.link: practice.pedestrian_clearance_s(params, each)
        for each in junction.crosswalks
        if each.link is not None
    }
    cycle = _filled([replace(phase, next=()) for phase in program.cycle], lambda own: _missing_yellow(own, yellows_s))
    cycle = _filled(cycle, lambda own: _missing_red(own, reds_s, junction))
    cycle = _filled(cycle, lambda own: _missing_walk_clearance(own, walks_s, junction))
    return Program(program.id, program.kind, program.cycle_start, tuple(cycle), guessed=program.guessed)


def _with_logged_yellows(cycle: Cycle, yellows_s: Mapping[int, float]) -> Iterator[Phase]:
    """Give a yellow to each green that goes straight to red. It takes the red's start, or else the green's end."""

    def split(i: int) -> tuple[dict[int, str], float, float]:
        """Return the links that lack a yellow before phase i, and its seconds before and after the change."""
        before, after = cycle[i - 1], cycle[i % len(cycle)]
        ending = [link for link in yellows_s if before.state[link] in GREEN and after.state[link] in "rsu"]
        yellow_s = max((yellows_s[link] for link in ending), default=0)
        after_s = 0 if opening(before.state, after.state) else min(yellow_s, after.duration_s)
        return dict.fromkeys(ending, "y"), min(yellow_s - after_s, before.duration_s / 2), after_s

    for i, phase in enumerate(cycle):
        (ended, _, head_s), (ending, tail_s, _) = split(i), split(i + 1)
        tail_s = min(tail_s, phase.duration_s - head_s)
        parts = ((ended, head_s), (dict[int, str](), phase.duration_s - head_s - tail_s), (ending, tail_s))
        yield from (Phase(_with(phase.state, own), round(seconds, 3)) for own, seconds in parts if seconds > 1e-6)


def as_logged(junction: JunctionMap, logged: Program, settings: RsuSettings) -> Program:
    """Return a cycle of a log as the plan in place, with the clearances that the log lacks marked as guessed.

    Many logs know only green and red. Their greens get the yellows of the junction's own program, or of the formula.
    """
    formula_yellows_s, reds_s = formulas_s(junction, settings.street)
    mapped = Plan(junction, settings) if junction.intervals else None
    yellows_s = {
        link: max(mapped.periods_s(link, YELLOW) if mapped else [], default=s) for link, s in formula_yellows_s.items()
    }
    phases = tuple(_with_logged_yellows(logged.phases, yellows_s))
    turns = [[*phases[i:], *phases[:i]] for i in range(len(phases))]
    lacks_yellows = [each.state for each in phases] != [each.state for each in logged.phases]
    is_given = bool(junction.program and not junction.program.guessed)
    cut_short = sum(_missing_red(turn, dict.fromkeys(reds_s, 0.01), junction)[1] > 0 for turn in turns)
    lacks_reds = cut_short and (lacks_yellows or not is_given)
    guessed = (YELLOWS,) * lacks_yellows + (RED_CLEARANCES,) * bool(lacks_reds)
    return replace(logged, phases=phases if lacks_yellows else logged.phases, guessed=guessed)
