"""What a standing probe says of the roads beside and beyond an approach."""

from collections import defaultdict
from collections.abc import Sequence

from controller.domain.events import ApproachEvents
from controller.domain.junction import Approach
from controller.sensing.matching import Match


def note_blockage(
    match: Match, approaches: Sequence[Approach], blocking_m: float, seen: defaultdict[int, ApproachEvents]
) -> None:
    """On a side road it may be held up by our queue. At the start of an exit it leaves our traffic no room."""
    road = match.road
    if road.crosses is not None:
        seen[road.crosses].held_up += 1
    # Before the start of an exit, or past the stop line of a short one, the probe is inside a junction.
    if road.exit is not None and 0 <= match.along_m <= min(road.length_m, blocking_m - road.exit_m):
        for i, approach in enumerate(approaches):
            if road.exit in approach.exits:
                seen[i].blocked = sorted({*seen[i].blocked, approach.exits.index(road.exit)})
