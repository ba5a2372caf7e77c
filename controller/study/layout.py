"""What a file of every vehicle shows of a junction: which signal governs a movement."""

import math
from collections import defaultdict
from collections.abc import Mapping

from controller.domain.junction import JunctionMap

RUNS_RED = 0.03  # the share of crossings allowed against a movement's own signal: errors of position and clock


def infer_groups(
    junction: JunctionMap,
    crossings: Mapping[tuple[int, int], list[float]],
    open_s: Mapping[str, set[int]],
    seconds: int,
) -> dict[str, list[int]]:
    """The links of each signal group. `open_s` has the seconds in which each lets traffic go, out of `seconds`.

    A movement gets the group under which its crossings are likeliest: nearly all in green, and that green short.
    One that nobody took gets the group of the busiest movement in its lane.
    """

    def fit(group: str, times: list[float]) -> float:
        share, inside = len(open_s[group]) / seconds, sum(int(time) in open_s[group] for time in times)
        return inside * math.log((1 - RUNS_RED) / share) + (len(times) - inside) * math.log(RUNS_RED / (1 - share))

    groups = defaultdict(list)
    for i, approach in enumerate(junction.approaches):
        for lane in approach.lanes:
            times = {link: crossings.get((i, approach.exits.index(link.exit)), []) for link in lane.links}
            for link in lane.links:
                evidence = times[link] if len(times[link]) >= 3 else max(times.values(), key=len)
                if evidence:
                    groups[max(open_s, key=lambda group: fit(group, evidence))].append(link.index)
    return dict(groups)
