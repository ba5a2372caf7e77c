"""Which loops a run or a replay has."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from controller.domain.junction import Approach, JunctionMap, Lane, Loop
from controller.domain.loops import ADVANCE_M, STOP_LINE_M, SumoLoop, loops_at, with_loops
from controller.domain.signal import GREEN, NEMA
from controller.feeds.readers.detections import DetectorLog
from controller.network.loops import read_loops
from controller.rsu.control import takes_detectors
from controller.rsu.signals.plan import Plan
from controller.settings.replay import ReplaySettings
from controller.settings.run import RunSettings
from controller.settings.scenario import Scenario
from controller.support.errors import InputError, some, suggest

_QUEUE_SPACING_M = 7.5  # by which SUMO places the loops of an actuated program
_DISTANCES_M = {"none": (), "stop-line": (STOP_LINE_M,), "advance": (ADVANCE_M,), "both": (STOP_LINE_M, ADVANCE_M)}


def on_approaches(loops: Sequence[SumoLoop], junctions: Iterable[JunctionMap]) -> list[SumoLoop]:
    used = {loop.id for junction in junctions for each in with_loops(junction, loops).approaches for loop in each.loops}
    return [loop for loop in loops if loop.id in used]


def chosen_loops(
    which: str, junctions: Sequence[JunctionMap], scenario: Scenario | None, additional: Iterable[Path]
) -> list[SumoLoop]:
    """`which` is the value of --detectors."""
    if which != "own":
        return loops_at([lane for junction in junctions for lane in junction.lanes], _DISTANCES_M[which])
    loops = [loop for path in additional for loop in read_loops(path)]
    if scenario:
        for approach in junctions[0].approaches:
            loops += loops_at(approach.lanes, scenario.arms[approach.id].detectors)
    if not (loops := on_approaches(loops, junctions)):
        cure = "Give an arm `detectors`" if scenario else "Add an <inductionLoop> to an additional file"
        raise InputError(f"--detectors own: no loop lies on a watched approach. {cure}, or use --detectors both.")
    return loops


def _detector_distances_m(junction: JunctionMap, lane: Lane, speed_limit: float) -> list[float]:
    """Return where a signal's own program senses the traffic of a lane, as SUMO's manual has it."""
    program = junction.program
    assert program is not None
    if program.kind == NEMA:
        return [STOP_LINE_M]
    served = (phase for phase in program.phases if any(link.letter(phase.state) in GREEN for link in lane.links))
    if not (minimums_s := [phase.min_s for phase in served if phase.min_s is not None and phase.min_s != phase.max_s]):
        return []
    given = {"detector-gap": 2.0, "passing-time": 1.9, "detectorRange": 100.0}
    given |= {key: float(value) for key, value in program.parameters.items() if key in given}
    if program.kind == "delay_based":  # it sees every vehicle within its range
        return [STOP_LINE_M, given["detectorRange"]]
    return [
        min(given["detector-gap"] * speed_limit, (min(minimums_s) / given["passing-time"] + 0.5) * _QUEUE_SPACING_M)
    ]


def _program_loops(junction: JunctionMap, defined: Mapping[str, SumoLoop]) -> Iterator[SumoLoop]:
    """Yield the detectors of an actuated or NEMA program. It may name one of the `defined` loops for a lane."""
    named = junction.program.parameters if junction.program else {}
    for approach in junction.approaches:
        for lane in approach.lanes:
            if named.get(lane.id) in defined:
                yield defined[named[lane.id]]
            elif named.get(lane.id) != "NO_DETECTOR":
                yield from loops_at([lane], _detector_distances_m(junction, lane, approach.speed_limit))


def loops_of_run(run: RunSettings, junctions: Sequence[JunctionMap], additional: Sequence[Path]) -> list[SumoLoop]:
    """Return the loops of --detectors, and those of each actuated signal that the run's control takes over."""
    loops = chosen_loops(run.detectors, junctions, run.scenario, additional)
    actuated = [each for each in junctions if each.is_actuated] if takes_detectors(run.control) else []
    if taken := [each for each in actuated if not Plan(each, run.rsu).why_not_adapted]:
        defined = {loop.id: loop for path in additional for loop in read_loops(path)}
        loops += [loop for junction in taken for loop in _program_loops(junction, defined)]
    return list(dict.fromkeys(loops))


def _with_placed(approach: Approach, settings: ReplaySettings, logged: Container[str]) -> Approach:
    """With the loops that the settings place on it, which replace any of their names; and only those in the log."""
    lanes = {lane.id: k for k, lane in enumerate(approach.lanes)}
    loops = [loop for loop in approach.loops if loop.id not in settings.loops]
    loops += [Loop(name, lanes[at.lane], at.distance_m) for name, at in settings.loops.items() if at.lane in lanes]
    kept = (loop for loop in loops if loop.id in logged and loop.distance_m < approach.reach_m)
    return replace(approach, loops=tuple(kept))


def with_logged_loops(
    watched: Sequence[JunctionMap],
    every: Iterable[JunctionMap],
    log: DetectorLog,
    settings: ReplaySettings,
    notes: list[str],
) -> list[JunctionMap]:
    """The watched junctions of a replay, with the loops that `loops` or the additional files place."""
    lanes = [lane.id for junction in every for lane in junction.lanes]
    for name, place in settings.loops.items():
        if place.lane not in lanes:
            raise InputError(f"loops.{name}: '{place.lane}' is no lane at a stop line. {suggest(place.lane, lanes)}")
    defined = [loop for path in settings.additional for loop in read_loops(path)]
    logged = log.identify([*settings.loops, *(loop.id for loop in defined)])
    mapped = [
        replace(each, approaches=tuple(_with_placed(approach, settings, logged) for approach in each.approaches))
        for each in (with_loops(junction, defined) for junction in watched)
    ]
    if not any(approach.loops for junction in mapped for approach in junction.approaches):
        raise InputError(
            f"{log.name}: none of its detectors ({some(log.names)}) has a place on a watched approach. Give each its "
            "lane and distance_m under loops in a --config file, or give SUMO's loops with --additional."
        )
    if silent := [name for name in settings.loops if name not in logged]:
        notes.append(f"These loops are not used, because the detector file has no event of them: {some(silent)}.")
    if log.strangers:
        notes.append(f"These detectors are not used, because they have no place on the map: {some(log.strangers)}.")
    return mapped
