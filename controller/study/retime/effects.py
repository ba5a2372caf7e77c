"""What a period's advised plans do to the corridor in each direction, and who pays for their gain."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from controller.domain.signal import Program
from controller.results.scores import number
from controller.retiming.corridor import Diagram, busiest_corridor, diagram, directions, green_band, travel_times_s
from controller.study.retime.check import WATCHED_SEEDS, Checked
from controller.study.retime.simulated import Simulated
from controller.study.retime.twin import Twin
from controller.trips.measures import Z
from controller.trips.names import junction_names, movement_names

DRAWN_S, BAND_S = 300, 3600  # of a time-space diagram, and over which the width of a green band is averaged
LEAST_LOSS_S = 2.0  # a smaller rise of a movement's delay is not told


def _sides(checked: Checked) -> dict[str, tuple[list[Program | None], Sequence[Simulated]]]:
    """Return the programs and their measured runs, now and as advised."""
    now, changes = [each.program for each in checked.period.signals], checked.programs
    advised = [changes.get(n, program) for n, program in enumerate(now)]
    return {"now": (now, checked.now[:WATCHED_SEEDS]), "advised": (advised, checked.advised[:WATCHED_SEEDS])}


def _mean_stops(runs: Sequence[Simulated], movement: int) -> float:
    stops = [run.passages.stops[run.passages.movement == movement] for run in runs if run.passages]
    return float(sum(map(np.sum, stops)) / max(sum(map(len, stops)), 1))


def corridor_figures(twin: Twin, checked: Checked) -> Iterator[dict[str, Any]]:
    """Yield each direction of the busiest run of signals. Its travel time has the control delay at all of them."""
    names, begin_s, street = junction_names(twin.scene.junctions), checked.period.demand.begin_s, checked.period.street
    for way in directions(busiest_corridor(checked.period.links, twin.movements)):
        numbers, free_s = [each.movement for each in way], travel_times_s(way, twin.movements)[-1]
        first, last = twin.movements[numbers[0]], twin.movements[numbers[-1]]
        figures = {"direction": last.approach.direction, "from": names[first.signal], "to": names[last.signal]}
        values = {"travel_time_measured_s": free_s + street.mean(street.delay_s)[numbers].sum()}
        for side, (programs, runs) in _sides(checked).items():
            met, band = twin.met(runs), green_band(way, twin.movements, programs, (begin_s, begin_s + BAND_S))
            cycles = BAND_S / program.cycle_s if (program := programs[first.signal]) else 1
            values |= {
                f"travel_time_{side}_s": free_s + met.mean(met.delay_s)[numbers].sum(),
                f"stops_{side}": sum(_mean_stops(runs, m) for m in numbers),
                f"green_band_{side}_s": math.nan if band is None else sum(end - begin for begin, end in band) / cycles,
            }
        yield figures | {name: number(value, 2) for name, value in values.items()}


def who_pays(twin: Twin, checked: Checked) -> list[dict[str, Any]]:
    """Return the movements whose delay surely rises, those that lose the most time in all first."""
    now, advised = (twin.met(runs) for _, runs in _sides(checked).values())
    now_s, advised_s = now.mean(now.delay_s), advised.mean(advised.delay_s)
    error_s = np.sqrt(sum(each.variance(each.delay_s, each.delay_squares) for each in (now, advised)))
    rises = (advised_s - now_s > np.maximum(Z * error_s, LEAST_LOSS_S)) & (np.minimum(now.probes, advised.probes) > 1)
    demand, hours = checked.period.demand, checked.period.hours
    vehicles = (
        checked.period.street.probes
        / twin.penetration
        * demand.vehicles
        * (hours.to_s - hours.from_s)
        / demand.duration_s
    )
    added_s = vehicles * (advised_s - now_s)
    names = [(junction.id, name) for junction in twin.scene.junctions for name in movement_names(junction)]
    return [
        dict(zip(("junction", "movement"), names[m]))
        | {"delay_now_s": number(now_s[m], 1), "delay_advised_s": number(advised_s[m], 1)}
        | {"vehicle_hours_added": number(added_s[m] / 3600, 2)}
        for m in np.argsort(-added_s, kind="stable").tolist()
        if rises[m]
    ]


def time_space(twin: Twin, day: Sequence[Checked]) -> dict[str, Diagram]:
    """By title: the middle of the period that gains most, now and as advised."""
    best = max(day, key=lambda each: (each.now[0].lost_s - each.advised[0].lost_s, each.now[0].lost_s))
    period, diagrams = best.period, {}
    corridor, middle_s = (
        busiest_corridor(period.links, twin.movements),
        period.demand.begin_s + period.demand.duration_s / 2,
    )
    for side, (programs, runs) in list(_sides(best).items())[: 1 + bool(best.plans)]:
        if corridor and runs[0].passages:
            label = "{}: {days}, {from} to {to}".format(side.capitalize(), **period.hours.described)
            diagrams[label] = diagram(
                corridor, twin.movements, programs, runs[0].passages, (middle_s, middle_s + DRAWN_S)
            )
    return diagrams
