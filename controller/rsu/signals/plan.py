"""The plan in place as the signal machine reads it: the limits of each interval, and the times of each link."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import dropwhile, groupby, pairwise, takewhile

import numpy as np

from controller.domain.junction import JunctionMap, Lane
from controller.domain.signal import GREEN, YELLOW, why_not_driven, why_not_retimed
from controller.domain.stages import Interval
from controller.parameters.rsu import RsuSettings


def right_of_way(letter: str) -> int:
    """2 for a link that has priority, 1 for one that may go but must give way, and 0 for any other."""
    return 2 if letter in "GO" else 1 if letter in "go" else 0


def _fixed_limits(interval: Interval, settings: RsuSettings) -> tuple[float, float]:
    """A stage's limits are the settings', or its own minDur and maxDur, and hold the plan's time."""
    planned_s, phases = interval.duration_s, interval.phases
    least, most = min(planned_s, settings.min_green_s), max(planned_s, round(settings.max_green_s))
    if any(phase.min_s is not None for phase in phases):
        least = max(least, sum(min(each.min_s or each.duration_s, each.duration_s) for each in phases))
    if any(phase.max_s is not None for phase in phases):
        most = sum(max(each.max_s or 0, each.duration_s) for each in phases)
    return least, most


def _actuated_limits(interval: Interval, settings: RsuSettings) -> tuple[float, float]:
    """An actuated stage has limits of its own. As in SUMO, a phase that states none does not vary."""
    least = most = 0.0
    for phase in interval.phases:
        least += phase.duration_s if phase.min_s is None else min(phase.min_s, phase.max_s or math.inf)
        most += phase.max_s or max(phase.duration_s, 0 if phase.min_s is None else settings.max_green_s)
    least = max(least, min(interval.duration_s, settings.min_green_s))
    return least, max(least, most)


def _limits(interval: Interval, junction: JunctionMap, settings: RsuSettings) -> tuple[int, int]:
    """Only a stage may vary. One that shows a fixed plan's pedestrian green may only grow."""
    least = most = interval.duration_s
    if junction.is_actuated:
        least, most = _actuated_limits(interval, settings)
        if not interval.is_stage:
            least = most = max(least, interval.duration_s)
    elif interval.is_stage:
        least, most = _fixed_limits(interval, settings)
        least = interval.duration_s if junction.shows_walk(interval.state) else least
    return math.ceil(least), math.ceil(most)


class Plan:
    """Intervals go by their index in the cycle. The machine works in whole seconds, so every time is rounded up."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self.junction, self.settings = junction, settings
        self.intervals = junction.intervals
        limits = [_limits(interval, junction, settings) for interval in self.intervals]
        self.min_s, self.max_s = [least for least, _ in limits], [most for _, most in limits]
        self.planned_s = [
            max(least, min(math.ceil(interval.duration_s), most))
            for interval, (least, most) in zip(self.intervals, limits)
        ]
        self.stages = [i for i, interval in enumerate(self.intervals) if interval.is_stage]
        self.stage_of = {i: stage for stage, i in enumerate(self.stages)}
        # By interval: the stage that it is, or else that it leads to.
        self.coming_stages = [
            bisect_left(self.stages, i) % len(self.stages) if self.stages else None for i in range(len(self.intervals))
        ]
        self.stage_states = len({self.intervals[i].state for i in self.stages})  # fewer, in a plan of many cycles
        self._link_minimums_s = dict(junction.program.link_minimums_s if junction.program else ())
        for link, seconds in self._link_minimums_s.items():
            for period in self.periods(link, GREEN):
                self.give(period, seconds)

    def give(self, intervals: Sequence[int], seconds: float) -> None:
        """Raise the shortest times until these intervals together last so long. Their longest stage takes the rest."""
        if (lack_s := math.ceil(seconds - sum(self.min_s[i] for i in intervals) - 1e-6)) > 0:
            i = max(
                intervals, key=lambda i: (self.min_s[i] < self.max_s[i], self.intervals[i].is_stage, self.planned_s[i])
            )
            self.min_s[i] += lack_s
            self.planned_s[i], self.max_s[i] = max(self.planned_s[i], self.min_s[i]), max(self.max_s[i], self.min_s[i])

    @property
    def why_not_adapted(self) -> str | None:
        """The reason to leave this signal's greens alone, if there is one."""
        varies = self.min_s != self.max_s
        return why_not_driven(self.junction.program) or (None if varies else "no green of its plan may vary")

    @property
    def why_not_replaced(self) -> str | None:
        """The reason not to put a new fixed plan, or one of SUMO's adaptive programs, in this plan's place."""
        return why_not_retimed(self.junction.program) or self.why_not_adapted

    @property
    def links(self) -> range:
        return range(len(self.intervals[0].state))

    def after(self, i: int) -> Iterator[int]:
        """The intervals that follow interval i, round to itself."""
        return (later % len(self.intervals) for later in range(i + 1, i + 1 + len(self.intervals)))

    def is_full_stage(self, i: int) -> bool:
        """Whether interval i is a stage that lasts at least a minimum green, whatever is asked."""
        return self.intervals[i].is_stage and self.min_s[i] >= self.settings.min_green_s

    def stands_alone(self, i: int) -> bool:
        """Whether interval i is a stage that gives each of its greens its whole minimum by itself."""
        interval = self.intervals[i]
        needs_s = [seconds for link, seconds in self._link_minimums_s.items() if interval.state[link] in GREEN]
        needs_s += [phase.min_s or 0 for phase in interval.phases]
        return self.is_full_stage(i) and self.min_s[i] >= max(needs_s, default=0)

    def periods(self, link: int, letters: str, *, other: bool = False) -> list[list[int]]:
        """Return the intervals of each period in which the link shows one of these letters, or any `other`."""
        shows = [(interval.state[link] in letters) != other for interval in self.intervals]
        if all(shows):
            return []
        return [list(period) for on, period in groupby(self.after(shows.index(False)), shows.__getitem__) if on]

    def periods_s(self, link: int, letters: str, *, other: bool = False) -> list[int]:
        return [sum(self.planned_s[i] for i in period) for period in self.periods(link, letters, other=other)]

    def yellow_s(self, link: int) -> int:
        """The link's longest. A vehicle link that has none gets the plan's longest, or else the usual one."""
        own_s = max(self.periods_s(link, YELLOW), default=0)
        if own_s or link not in self.junction.vehicle_links:
            return own_s
        others_s = [seconds for other in self.links for seconds in self.periods_s(other, YELLOW)]
        return max(others_s, default=math.ceil(self.settings.signals.usual_yellow_s))

    def red_yellow_s(self, link: int) -> int:
        return max(self.periods_s(link, "u"), default=0)

    def clearance_s(self, link: int) -> int:
        """The longest that the plan leaves from the end of the link's yellow or walk to the next full stage."""
        longest_s = 0
        for i, interval in enumerate(self.intervals):
            following = self.intervals[(i + 1) % len(self.intervals)]
            if right_of_way(following.state[link]) < right_of_way(interval.state[link]):
                clearing = takewhile(lambda later: not self.is_full_stage(later), self.after(i))
                red = dropwhile(lambda later: self.intervals[later].state[link] in YELLOW, clearing)
                longest_s = max(longest_s, sum(self.planned_s[later] for later in red))
        return longest_s

    def traps(self, link: int, foe: int) -> bool:
        """Whether the plan has this yellow trap: the link's permissive green ends while its foe's green runs on."""
        return any(
            before.state[link] == "g" and after.state[link] in YELLOW and before.state[foe] == after.state[foe] == "G"
            for before, after in pairwise([*self.intervals, self.intervals[0]])
        )

    def min_green_s(self, link: int) -> float:
        """The settings' minimum or the link's largest minDur, unless the plan gives it a shorter green."""
        phases = [phase for interval in self.intervals if interval.state[link] in GREEN for phase in interval.phases]
        wanted_s = max(self.settings.min_green_s, *(phase.min_s or 0 for phase in phases), 0)
        return min([wanted_s, *self.periods_s(link, GREEN)])


def fitted(
    durations_s: Sequence[float], least_s: Sequence[int], most_s: Sequence[int], cycle_s: int
) -> np.ndarray | None:
    """Whole seconds within the limits that add up to the cycle, in about these proportions. None if there are none."""
    if not sum(least_s) <= cycle_s <= sum(most_s):
        return None
    whole = np.array(least_s)
    for _ in range(cycle_s - sum(least_s)):
        whole[np.where(whole < most_s, (whole + 0.5) / np.maximum(durations_s, 0.1), np.inf).argmin()] += 1
    return whole


def planned_red_s(junction: JunctionMap, lane: Lane) -> float:
    """The lane's seconds of red in a cycle of the plan in place."""
    return sum(interval.duration_s for interval in junction.intervals if lane.is_red(interval.state))


def red_start_s(junction: JunctionMap, lane: Lane) -> float | None:
    """How far into the cycle the lane's red begins, if it has exactly one."""
    red = [lane.is_red(interval.state) for interval in junction.intervals]
    starts = [i for i in range(len(red)) if red[i] and not red[i - 1]]
    return sum(interval.duration_s for interval in junction.intervals[: starts[0]]) if len(starts) == 1 else None
