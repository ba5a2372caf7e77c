"""The plan in place as the signal machine reads it: the limits of each interval, and the times of each link."""

import math
from collections.abc import Iterator
from itertools import dropwhile, groupby, takewhile

from controller.domain.junction import JunctionMap, Lane
from controller.domain.signal import GREEN, YELLOW, why_not_retimed
from controller.domain.stages import Interval
from controller.parameters.rsu import RsuSettings


def right_of_way(letter: str) -> int:
    """2 for a link that has priority, 1 for one that may go but must give way, and 0 for any other."""
    return 2 if letter in "GO" else 1 if letter in "go" else 0


def _limits(interval: Interval, settings: RsuSettings) -> tuple[int, int]:
    """Only a stage may vary. Its limits are the settings', or its own minDur and maxDur, and hold the plan's time."""
    least = most = math.ceil(interval.duration_s)
    phases = interval.phases
    if interval.is_stage:
        least, most = min(least, math.ceil(settings.min_green_s)), max(most, round(settings.max_green_s))
        if any(phase.min_s is not None for phase in phases):
            least = max(least, math.ceil(sum(min(each.min_s or each.duration_s, each.duration_s) for each in phases)))
        if any(phase.max_s is not None for phase in phases):
            most = math.ceil(sum(max(each.max_s or 0, each.duration_s) for each in phases))
    return least, most


class Plan:
    """Intervals go by their index in the cycle. The machine works in whole seconds, so every time is rounded up."""

    def __init__(self, junction: JunctionMap, settings: RsuSettings) -> None:
        self.junction, self.settings = junction, settings
        self.intervals = junction.intervals
        self.planned_s = [math.ceil(interval.duration_s) for interval in self.intervals]
        limits = [_limits(interval, settings) for interval in self.intervals]
        self.min_s, self.max_s = [least for least, _ in limits], [most for _, most in limits]
        self.stages = [i for i, interval in enumerate(self.intervals) if interval.is_stage]
        self.stage_of = {i: stage for stage, i in enumerate(self.stages)}

    @property
    def why_not_adapted(self) -> str | None:
        """The reason to leave this signal's greens alone, if there is one."""
        varies = self.min_s != self.max_s
        return why_not_retimed(self.junction.program) or (None if varies else "no green of its plan may vary")

    @property
    def links(self) -> range:
        return range(len(self.intervals[0].state))

    def after(self, i: int) -> Iterator[int]:
        """The intervals that follow interval i, round to itself."""
        return (later % len(self.intervals) for later in range(i + 1, i + 1 + len(self.intervals)))

    def is_full_stage(self, i: int) -> bool:
        """Whether interval i is a stage that lasts at least a minimum green, whatever is asked."""
        return self.intervals[i].is_stage and self.min_s[i] >= self.settings.min_green_s

    def periods_s(self, link: int, letters: str, *, other: bool = False) -> list[int]:
        """The length of each period of a cycle in which the link shows one of these letters, or any `other`."""
        shows = [(interval.state[link] in letters) != other for interval in self.intervals]
        if all(shows):
            return []
        order = self.after(shows.index(False))
        return [sum(self.planned_s[i] for i in period) for on, period in groupby(order, shows.__getitem__) if on]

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

    def min_green_s(self, link: int) -> float:
        """The settings' minimum or the link's largest minDur, unless the plan gives it a shorter green."""
        phases = [phase for interval in self.intervals if interval.state[link] in GREEN for phase in interval.phases]
        wanted_s = max(self.settings.min_green_s, *(phase.min_s or 0 for phase in phases), 0)
        return min([wanted_s, *self.periods_s(link, GREEN)])


def planned_red_s(junction: JunctionMap, lane: Lane) -> float:
    """The lane's seconds of red in a cycle of the plan in place."""
    return sum(interval.duration_s for interval in junction.intervals if lane.is_red(interval.state))


def red_start_s(junction: JunctionMap, lane: Lane) -> float | None:
    """How far into the cycle the lane's red begins, if it has exactly one."""
    red = [lane.is_red(interval.state) for interval in junction.intervals]
    starts = [i for i in range(len(red)) if red[i] and not red[i - 1]]
    return sum(interval.duration_s for interval in junction.intervals[: starts[0]]) if len(starts) == 1 else None
