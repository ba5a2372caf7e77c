"""The yellows and red clearances that a log shows for the phases of a NEMA program."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import YELLOW
from controller.feeds.signal_log import SignalLog
from controller.rsu.signals.clearances import Clearances, opening

RED_QUANTILE = 0.1  # a red clearance is the shortest time to the next green, but for the odd event that is logged late


def _clearances_s(junction: JunctionMap, log: SignalLog, link: int) -> Iterator[tuple[float, float]]:
    """Yield, for each end of the link's protected green, its yellow and the red until a conflicting link starts."""
    foes = {foe for own, foe in junction.conflicts if own == link}
    yellow_from_s = red_from_s = None
    for (before, state), time_s in zip(pairwise(log.states), log.times[1:]):
        if not (before and state):
            yellow_from_s = red_from_s = None
        elif before[link] == "G" and state[link] in YELLOW:
            yellow_from_s, red_from_s = time_s, None
        elif yellow_from_s is not None and state[link] not in YELLOW:
            red_from_s = time_s if red_from_s is None else red_from_s
            if foes & opening(before, state):
                yield red_from_s - yellow_from_s, time_s - red_from_s
                yellow_from_s = None


def logged_clearances(junction: JunctionMap, log: SignalLog) -> Clearances:
    """Return each phase's yellow and red clearance, by its number. Its links that no other phase protects tell them."""
    phases = junction.program.rings.phases.values() if junction.program and junction.program.rings else ()
    found = {}
    for phase in phases:
        own = [
            link
            for link in sorted(junction.vehicle_links)
            if [each for each in phases if each.state[link] == "G"] == [phase]
        ]
        if by_link := [np.array(seen) for link in own if (seen := list(_clearances_s(junction, log, link)))]:
            yellow_s = np.median(np.concatenate(by_link)[:, 0])
            red_s = min(np.quantile(each[:, 1], RED_QUANTILE) for each in by_link)
            found[phase.number] = round(float(yellow_s), 1), round(float(red_s), 1)
    return found
