"""The busiest run of signals, and what a time-space diagram shows of it."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from controller.domain.signal import GREEN, Program
from controller.domain.spans import Span, common, united
from controller.retiming.model import Inflow
from controller.trips.movements import Movement
from controller.trips.passages import Passages

MOST_SIGNALS = 10


class Crossing(NamedTuple):
    """The corridor's movement at one signal, in one direction."""

    movement: int
    at_m: float
    onward: int  # +1 or −1 along the corridor


def busiest_corridor(links: Sequence[Inflow], movements: Sequence[Movement]) -> list[Crossing]:
    """From the heaviest flow between two signals, on through the heaviest at either end; and the same way back."""
    between = sorted(
        (k for k in links if movements[k.source].signal != movements[k.target].signal), key=lambda k: -k.flow
    )
    chain = between[:1]
    while 0 < len(chain) < MOST_SIGNALS - 1:
        passed = {movements[m].signal for k in chain for m in k[:2]}
        after = [k for k in between if k.source == chain[-1].target and movements[k.target].signal not in passed]
        before = [k for k in between if k.target == chain[0].source and movements[k.source].signal not in passed]
        if not after and not before:
            break
        chain = [*chain, after[0]] if after else [before[0], *chain]
    places_m = accumulate((k.length_m for k in chain), initial=0.0)
    out = [Crossing(m, at_m, 1) for m, at_m in zip([k.source for k in chain[:1]] + [k.target for k in chain], places_m)]
    place_of = {movements[each.movement].signal: each.at_m for each in out}
    back: dict[int, Crossing] = {}
    for link in between:
        signals = [movements[m].signal for m in link[:2]]
        if all(n in place_of for n in signals) and place_of[signals[0]] > place_of[signals[1]]:
            for m, n in zip(link[:2], signals):
                back.setdefault(n, Crossing(m, place_of[n], -1))
    return [*out, *back.values()]


def greens(program: Program | None, movement: Movement, span: Span) -> list[Span] | None:
    """Those of a movement around this time, or None if they are not fixed. A NEMA program's are its splits."""
    if not program or not program.has_fixed_cycle:
        return None
    start_s = span[0] - (span[0] - program.cycle_start) % program.cycle_s
    phases = program.cycle * int((span[1] - start_s) // program.cycle_s + 1)
    starts_s = accumulate((phase.duration_s for phase in phases), initial=start_s)
    return united(
        (time, time + phase.duration_s)
        for time, phase in zip(starts_s, phases)
        if any(link.letter(phase.state) in GREEN + "O" for link in movement.links)
    )


def directions(corridor: Sequence[Crossing]) -> list[list[Crossing]]:
    """Return the crossings of each direction that passes two signals or more, in the order of travel."""
    ways = ([each for each in corridor if each.onward == onward] for onward in (1, -1))
    return [sorted(way, key=lambda each: each.onward * each.at_m) for way in ways if way[1:]]


def travel_times_s(way: Sequence[Crossing], movements: Sequence[Movement]) -> list[float]:
    """Return the time from the first stop line to each, at the speed limits."""
    legs_s = (abs(b.at_m - a.at_m) / movements[b.movement].approach.speed_limit for a, b in pairwise(way))
    return list(accumulate(legs_s, initial=0.0))


def green_band(
    way: Sequence[Crossing], movements: Sequence[Movement], programs: Sequence[Program | None], span: Span
) -> list[Span] | None:
    """Return the times at the first signal from which a driver meets green at all of them, or None if one runs free."""
    each_green = [[span]]
    for crossing, later_s in zip(way, travel_times_s(way, movements)):
        movement = movements[crossing.movement]
        if (own := greens(programs[movement.signal], movement, (span[0] + later_s, span[1] + later_s))) is None:
            return None
        each_green.append([(begin - later_s, end - later_s) for begin, end in own])
    return reduce(common, each_green)


def paths(passages: Passages, corridor: Sequence[Crossing], crossing: Crossing, span: Span) -> Iterator[np.ndarray]:
    """[point, time and metres], for each vehicle on its way to one signal: from the one before, through its halts."""
    own = passages.rows(
        (passages.movement == crossing.movement) & (passages.crossed_s > span[0]) & (passages.entered_s < span[1])
    )
    places_m = {each.movement: each.at_m for each in corridor}
    for one in map(Passages._make, zip(*own)):
        behind_m = [np.nan, one.joined_m, one.stood_m, one.stood_m, 0.0]
        times_s = [np.nan, one.joined_s, one.stood_from_s, one.stood_until_s, one.crossed_s]
        if int(one.came_from) in places_m:
            behind_m[0], times_s[0] = abs(places_m[int(one.came_from)] - crossing.at_m), one.due_s - one.travel_s
        points = np.transpose([times_s, crossing.at_m - crossing.onward * np.array(behind_m)])
        yield points[~np.isnan(points).any(axis=1)]


class Diagram(NamedTuple):
    """One panel of a time-space diagram."""

    span: Span
    signals: list[tuple[Crossing, list[Span] | None]]  # with their greens
    paths: list[tuple[int, np.ndarray]]  # each with its direction
    bands: list[tuple[int, np.ndarray]]  # likewise, as the corners of each green band


def diagram(
    corridor: Sequence[Crossing],
    movements: Sequence[Movement],
    programs: Sequence[Program | None],
    passages: Passages,
    span: Span,
) -> Diagram:
    bands = []
    for way in directions(corridor):
        edge = np.transpose([travel_times_s(way, movements), [each.at_m for each in way]])
        for begin, end in green_band(way, movements, programs, (span[0] - edge[-1, 0], span[1])) or ():
            bands.append((way[0].onward, np.vstack([np.add(edge, [begin, 0]), np.add(edge[::-1], [end, 0])])))
    return Diagram(
        span,
        [
            (each, greens(programs[movements[each.movement].signal], movements[each.movement], span))
            for each in corridor
        ],
        [(each.onward, path) for each in corridor for path in paths(passages, corridor, each, span)],
        bands,
    )
