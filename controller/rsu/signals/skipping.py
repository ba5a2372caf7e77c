"""Which stages may be left out, and the transition that takes the place of the plan's where one is."""

from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

from controller.domain.signal import GREEN
from controller.rsu.signals.plan import Plan, right_of_way


class Step(NamedTuple):
    state: str
    seconds: int


def _may_skip(plan: Plan, stage: int) -> bool:
    """Whether the stage at this interval may be left out, together with the intervals on either side of it.

    It may not if they show a green for pedestrians, or begin one that no stage has. Nor if one of them is too long for
    a clearance: that stands for traffic which the map lacks, such as a cross street.
    """
    intervals, others = plan.intervals, list(plan.after(stage))

    def between(i: int) -> bool:
        return not intervals[i].is_stage

    around = [*takewhile(between, others), *takewhile(between, reversed(others[:-1]))]
    if any(intervals[i].duration_s > plan.settings.signals.longest_clearance_s for i in around):
        return False
    if any(plan.junction.shows_walk(intervals[i].state) for i in (stage, *around)):
        return False
    served = {
        link for link in plan.junction.vehicle_links if any(intervals[i].state[link] in GREEN for i in plan.stages)
    }
    return not any(
        now in GREEN and before not in GREEN and link not in served
        for i in (stage, *around)
        for link, (before, now) in enumerate(zip(intervals[i - 1].state, intervals[i].state))
    )


def skips_from(plan: Plan, stage: int) -> list[int]:
    """The stages that a skip can lead to from this one, nearest first. Stages go by their interval's index.

    A skip runs between stages that stand alone and differ in state, so that every green gets its minimum and has its
    maximum. Of several stages with one state, as in a plan of many cycles, it leads only to the first.
    """
    if not plan.stands_alone(stage):
        return []
    ahead = [i for i in plan.after(stage) if plan.intervals[i].is_stage]
    reachable, passed = [], {plan.intervals[stage].state}
    for left_out, later in pairwise(ahead):
        passed.add(plan.intervals[left_out].state)
        if len(passed) == plan.stage_states or not _may_skip(plan, left_out):
            break
        if plan.stands_alone(later) and plan.intervals[later].state not in passed:
            reachable.append(later)
    return reachable


def _ending(plan: Plan, before: str, after: str) -> list[int]:
    """The links that lose their green or their priority, and those that must stop with them to avoid a yellow trap.

    A driver who waits to turn takes a yellow to mean that the oncoming traffic stops too. So it must, even where its
    green could run on, unless the plan has that trap itself.
    """
    ending = {link for link in plan.links if right_of_way(after[link]) < right_of_way(before[link])}
    vehicles = plan.junction.vehicle_links
    oncoming = {
        foe
        for link, foe in plan.junction.conflicts
        if link in ending & vehicles and foe in vehicles and before[link] + before[foe] == "gG"
        if not plan.traps(link, foe)
    }
    return sorted(ending | oncoming)


def _held_back(plan: Plan, before: str, after: str) -> list[int]:
    """The permissive turns that begin, and cross one that ends.

    Drivers of the old turn may still wait inside the junction, with no protected stage in which to leave it. If those
    of the new turn pulled forward at once, each could block the other for good.
    """
    ended = {link for link in plan.junction.vehicle_links if before[link] == "g" and after[link] not in GREEN}
    begun = {link for link in plan.junction.vehicle_links if after[link] == "g" and before[link] not in GREEN}
    return sorted({foe for link, foe in plan.junction.conflicts if link in ended and foe in begun})


def skip_transition(plan: Plan, before: str, after: str) -> list[Step]:
    """From one stage's state to another's. The new greens begin once every ending link has cleared.

    A link that loses its green or its priority gets its longest yellow and clearance of the plan. The vehicles'
    greens end together, and a walk ends as much sooner or later as its clearance needs.
    """
    ending = _ending(plan, before, after)
    yellow_s = {link: plan.yellow_s(link) for link in ending}
    lead_s = {link: yellow_s[link] + plan.clearance_s(link) for link in ending}  # from the end of green to the stage
    vehicles = plan.junction.vehicle_links.intersection(ending)
    lead_s |= dict.fromkeys(vehicles, max((lead_s[link] for link in vehicles), default=0))
    starting = [link for link in plan.links if after[link] in GREEN and (link in ending or before[link] not in GREEN)]
    red_yellow_s = {link: plan.red_yellow_s(link) for link in starting}
    late_s = dict.fromkeys(_held_back(plan, before, after), plan.settings.signals.turn_clearance_s)

    def letter(link: int, left_s: int) -> str:
        """At so many seconds before its new state."""
        if left_s <= 0:
            return after[link]
        if link in ending and left_s > lead_s[link] - yellow_s[link]:
            return before[link] if left_s > lead_s[link] else "y"
        if left_s <= red_yellow_s.get(link, 0):
            return "u"
        return "r" if link in ending else before[link]

    total_s = max([0, *lead_s.values(), *red_yellow_s.values()])
    states = (
        "".join(letter(link, left_s + late_s.get(link, 0)) for link in plan.links)
        for left_s in range(total_s, -max(late_s.values(), default=0), -1)
    )
    return [Step(state, len(list(seconds))) for state, seconds in groupby(states)]
