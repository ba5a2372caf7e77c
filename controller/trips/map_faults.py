"""Where the probes show the map of a junction to be wrong. Each fault comes with its cure."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc

from controller.domain.junction import Approach, JunctionMap
from controller.domain.signal import GREEN
from controller.parameters.retiming import MapParameters
from controller.results.naming import shortened
from controller.trips.inference.greens import CHANCE, COORDINATED, Green, lead_movements
from controller.trips.inference.timing import SignalTiming
from controller.trips.movements import Movement, movements_of
from controller.trips.names import movement_names
from controller.trips.passages import Passages

TURN, STAGES, LANES, NO_SIGNAL, PROGRAM = "turn", "stages", "lanes", "no signal", "program"
_GIVE_TIMING = "Give the real timing with --timing-sheet, or correct the stages in netedit."
_ADD_LANE = "Add the missing lane in netedit, or tag it in OpenStreetMap and import that again."


class MapFault(NamedTuple):
    kind: str
    fault: str  # a clause, which follows "At signal X,"
    cure: str  # a sentence

    def sentence(self, name: str) -> str:
        return f"At signal {name}, {self.fault}. {self.cure}"


def _road(approach: Approach) -> str:
    return f"{shortened(approach.street) or 'the road'} {approach.direction}"


def forbidden_turns(
    junction: JunctionMap,
    counts: Mapping[tuple[int, str], int],
    hours: Sequence[Mapping[str, Any]],
    params: MapParameters,
) -> Iterator[MapFault]:
    """`counts` has the trips that broke off on an approach, by that and by the road on which the vehicle came again."""
    exit_of = {road.id: road.exit for road in junction.roads if road.exit}
    turns: dict[tuple[int, str], int] = {}
    for (i, road), count in counts.items():
        if road in exit_of and exit_of[road] not in junction.approaches[i].exits:
            turns[i, exit_of[road]] = turns.get((i, exit_of[road]), 0) + count
    movements = movements_of([junction])
    for (i, onto), count in sorted(turns.items()):
        approach = junction.approaches[i]
        probes = sum(row["probes"] for row in hours if movements[row["movement"]].approach is approach)
        if count >= max(params.least_probes, params.least_turning * probes):
            fault = (
                f"{count} probes make a turn that the map forbids, from {_road(approach)} ({approach.id}) onto {onto}"
            )
            yield MapFault(TURN, fault, "Add that connection in netedit.")


def _is_opposed(junction: JunctionMap, turn: Movement, through: Movement) -> bool:
    """Whether the turn crosses this oncoming traffic, and the map never holds that traffic back for it."""
    is_oncoming = math.cos(math.radians(turn.approach.bearing - through.approach.bearing)) < -0.7
    crosses = any((one.index, other.index) in junction.conflicts for one in turn.links for other in through.links)
    goes = [[any(k.letter(each.state) in GREEN for k in m.links) for m in (turn, through)] for each in junction.stages]
    return is_oncoming and crosses and through.turn == "straight" and [True, False] not in goes


def _turn_on_their_own(timing: SignalTiming, m: int, oncoming: Green, params: MapParameters) -> bool:
    """Whether many of a movement's probes cross while the oncoming traffic has red."""
    after_s = (timing.clues.crossed_s[timing.clues.movement == m] - oncoming.start_s) % timing.cycle_s
    count = int(np.sum(after_s > oncoming.end_s - oncoming.start_s + params.clearing_s))
    return count >= params.least_probes and bdtrc(count - 1, len(after_s), params.unprotected_share) < CHANCE


def stage_faults(junction: JunctionMap, timings: Sequence[SignalTiming], params: MapParameters) -> Iterator[MapFault]:
    movements, names = movements_of([junction]), movement_names(junction)
    protected = {
        names[m]: None
        for timing in timings
        for green in timing.greens
        for m, turn in enumerate(movements)
        if green.releases and turn.turn != "u-turn" and _is_opposed(junction, turn, movements[green.movement])
        if _turn_on_their_own(timing, m, green, params)
    }
    if protected:
        fault = f"the probes show a protected turn that the map's stages lack, for {', '.join(protected)}"
        yield MapFault(STAGES, fault, _GIVE_TIMING)
    elif junction.stages and not all(each.fits and not each.missed_s for each in timings):
        yield MapFault(STAGES, "the probes do not cross in the order of the map's stages", _GIVE_TIMING)
    elif not junction.is_actuated and any(each.verdict == COORDINATED for each in timings):
        yield MapFault(STAGES, "the greens vary from cycle to cycle, and the map has fixed stages", _GIVE_TIMING)


def missing_signal(junction: JunctionMap, passages: Passages, params: MapParameters) -> Iterator[MapFault]:
    """For a junction without a cycle. Any signal sometimes holds up its main street for longer than a moment."""
    own = passages.rows(np.isin(passages.movement, lead_movements(junction)))
    main = own.rows(own.movement == np.bincount(own.movement, minlength=1).argmax())
    waits = int(np.sum(main.stood_until_s - main.stood_from_s > params.red_wait_s))
    if main.size and 1 - bdtrc(waits, main.size, params.least_waiting) < CHANCE:
        name = movement_names(junction)[main.movement[0]]
        fault = f"there seems to be no signal, since {waits} of the {main.size} probes of {name} had to wait"
        yield MapFault(NO_SIGNAL, fault, "If there is none, remove it from the map in netedit.")


def _passed(own: Passages, params: MapParameters) -> tuple[int, int]:
    """Return how many probes stood near the line while one from behind drove past, and how many had one behind them.

    `own` is in the order of crossing.
    """
    passed = followed = 0
    for n in np.flatnonzero(own.stood_m < params.passed_within_m):
        from_s, until_s = own.stood_from_s[n] + params.red_wait_s, own.stood_until_s[n]
        later = slice(*np.searchsorted(own.crossed_s, (from_s, until_s + params.red_wait_s)))
        is_behind = np.isnan(own.stood_m[later]) | (own.stood_m[later] > own.stood_m[n] + params.behind_m)
        passed, followed = passed + (is_behind & (own.crossed_s[later] < until_s)).any(), followed + is_behind.any()
    return int(passed), int(followed)


def passing_in_one_lane(junction: JunctionMap, passages: Passages, params: MapParameters) -> Iterator[MapFault]:
    movements = movements_of([junction])
    for approach in (each for each in junction.approaches if len(each.lanes) == 1):
        own = passages.rows(np.array([each.approach is approach for each in movements])[passages.movement])
        count, followed = _passed(own, params)
        if count >= max(params.least_probes, params.least_passed * followed):
            fault = (
                f"the map gives {_road(approach)} one lane, but {count} probes that stood there were passed by others"
            )
            yield MapFault(LANES, fault, _ADD_LANE)


def too_few_lanes(
    junction: JunctionMap, hours: Iterable[Mapping[str, Any]], p: float, params: MapParameters
) -> Iterator[MapFault]:
    """`hours` are as `by_hour` gives them. `p` is the highest that it may be, so that no flow is overstated."""
    movements, cells = movements_of([junction]), dict[tuple[Any, ...], list[Mapping[str, Any]]]()
    for row in hours:
        cells.setdefault((movements[row["movement"]].approach.id, row["on_weekend"], row["hour"]), []).append(row)
    for approach in junction.approaches:
        loads = [(0.0, 0.0, 0.0)]
        for rows in (rows for key, rows in cells.items() if key[0] == approach.id):
            probes, per_probe = sum(row["probes"] for row in rows), 3600 / rows[0]["observed_s"] / p
            green = max((row["green_share"] for row in rows if "green_share" in row), default=1.0)
            capacity = len(approach.lanes) * green * params.most_lane_flow
            loads.append(((probes - 2 * math.sqrt(probes)) * per_probe - capacity, probes * per_probe, capacity))
        excess, flow, capacity = max(loads)
        if excess > 0:
            fault = (
                f"{_road(approach)} discharges {flow:.0f} vehicles an hour or more, and the map's lanes can carry at "
                f"most {capacity:.0f} in its green"
            )
            yield MapFault(LANES, fault, _ADD_LANE)
