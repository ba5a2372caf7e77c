"""The timing of each signal as its probes show it, where there is no signal file."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.notes import SIGNAL, Note
from controller.feeds.signal_log import SignalLog
from controller.parameters.rsu import RsuSettings
from controller.trips.inference.calendar import date_of
from controller.trips.inference.clues import clues_of
from controller.trips.inference.cycle import cycles_to_try
from controller.trips.inference.description import described
from controller.trips.inference.eras import Era, eras_of, plain_cycles
from controller.trips.inference.greens import NOT_FIXED
from controller.trips.inference.schedule import Period, infer_schedule
from controller.trips.inference.states import add_to_log, inferred_program
from controller.trips.passages import Passages

LASTING_DAYS = 2  # a change of timing is believed only beside a timing that held on so many


@dataclass(frozen=True)
class Inferred:
    junction: JunctionMap  # with the plan under which most probes of the latest era crossed, if any was found
    eras: Sequence[tuple[Era, list[Period]]]
    periods: list[dict[str, Any]]  # of the latest era, as the summary has them

    @property
    def schedule(self) -> list[Period]:
        """The latest."""
        return self.eras[-1][1] if self.eras else []

    @property
    def changes(self) -> list[int]:
        """The first day with probes after each change of the timing."""
        return [int(era.clues.day.min()) for era, _ in self.eras[1:]]

    def log(self, zone: tzinfo, only_stages: bool = False) -> SignalLog:
        """Return the usual states on each day. With `only_stages`, they are unknown where the map's stages misfit."""
        log = SignalLog()
        for era, periods in self.eras:
            is_left_out = [only_stages and not (each.timing and each.timing.fits) for each in periods]
            kept = [each._replace(timing=None) if out else each for each, out in zip(periods, is_left_out)]
            add_to_log(log, self.junction, era, kept, zone)
        return log

    @property
    def clock_notes(self) -> Iterator[Note]:
        if any(period.timing for period in self.schedule):
            clock, as_of = self.eras[-1][0].clock, "has its offset given for the latest day"
            if clock.runs_on:
                yield Note(SIGNAL, as_of, "its cycle runs on through midnight")
            if clock.gains_s:
                way = "gains" if clock.gains_s > 0 else "loses"
                yield Note(SIGNAL, as_of, f"its clock {way} about {abs(clock.gains_s):.1f} s a day")


def change_note(day: int) -> Note:
    return Note(
        SIGNAL, f"has had a new timing since {date_of(day)}", "its probes cross at other times from that day on"
    )


def cycles_shown(zone: tzinfo, settings: RsuSettings, passages: Passages) -> set[int]:
    """Return the cycles that a signal's probes show with no help from its neighbours."""
    cycles = cycles_to_try(settings.inference, ())
    return plain_cycles(clues_of(passages, settings, zone), cycles) if passages.size else set()


def neighbours_cycles(
    junctions: Sequence[JunctionMap], shown: Sequence[set[int]], settings: RsuSettings
) -> list[set[int]]:
    """Return, for each signal, the cycles that the other signals near it show."""

    def are_near(one: JunctionMap, other: JunctionMap) -> bool:
        return one is not other and math.dist(one.position, other.position) <= settings.inference.neighbour_m

    return [{s for other, own in zip(junctions, shown) if are_near(one, other) for s in own} for one in junctions]


def _is_lasting(era: Era, periods: Sequence[Period], least_days: int) -> bool:
    """Whether the era has so many days, with a timing for most of its probes."""
    timed = sum(each.probes for each in periods if each.timing)
    return len(np.unique(era.clues.day)) >= least_days and 2 * timed > era.clues.size


def infer(
    junction: JunctionMap, passages: Passages, zone: tzinfo, settings: RsuSettings, of_neighbours: Collection[int] = ()
) -> Inferred:
    if not passages.size or not junction.vehicle_links:
        return Inferred(junction, [], [])
    params, clues = settings.inference, clues_of(passages, settings, zone)
    cycles = cycles_to_try(params, of_neighbours)
    eras = [(era, infer_schedule(junction, era, cycles, params)) for era in eras_of(clues, cycles, params)]
    least_days = min(LASTING_DAYS, len(np.unique(clues.day)) - 1)
    if eras[1:] and not any(_is_lasting(era, periods, least_days) for era, periods in eras):
        (whole,) = eras_of(clues, cycles, params, may_change=False)  # a signal that runs free has rhythms by chance
        eras = [(whole, infer_schedule(junction, whole, cycles, params))]
    latest, periods = eras[-1]
    since = int(latest.clues.day.min()) if eras[1:] else None
    entries = [described(junction, period, latest.clock, since, params) for period in periods]
    timings = (period.timing for period in sorted(periods, key=lambda each: -each.probes) if period.timing)
    if stages := next((each.stages for each in timings if each.fits), None):
        junction = replace(junction, program=inferred_program(junction, stages))
    return Inferred(junction, eras, entries)


def why_none(found: Inferred) -> str:
    """Return why no states can be inferred for a signal."""
    if not found.junction.stages:
        return "the network gives it no stages"
    if cycles_s := [period.timing.true_cycle_s for period in found.schedule if period.timing]:
        return f"it has a cycle of {cycles_s[0]} s, but its probes do not keep to the network's stages"
    if any(period["verdict"] == NOT_FIXED for period in found.periods):
        return "no fixed plan with the network's stages fits its probes, as where it is actuated"
    return "too few probes cross it to show a timing"
