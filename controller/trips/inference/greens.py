"""Each movement's own green, and what the greens say of the controller. It needs nothing of the map's stages.

A fixed-time signal releases a queue at one moment of every cycle. A coordinated one keeps only its cycle and its yield
point, at which the main street's green ends. Its other greens start and end early when there is little traffic.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from controller.domain.cycle import nearest_shift
from controller.domain.junction import JunctionMap
from controller.parameters.inference import InferenceParameters
from controller.trips.inference.clues import Clues
from controller.trips.inference.fit import Fitter
from controller.trips.inference.windows import Pattern
from controller.trips.movements import movements_of

FIXED_TIME, COORDINATED, NOT_FIXED, TOO_FEW = "fixed-time", "coordinated", "not fixed-time", "too few probes"
LEAD_S = 10  # a queue may be released so long before the first probe crosses
ASTRAY_SDS = 2.5  # a release that is farther from the usual one was at another start of green
ACROSS = 0.7  # two roads are different streets if the cosine of their angle is smaller
CHANCE = 0.01  # a count that is less likely than this is taken as no accident


class Green(NamedTuple):
    """Of one movement. Times are seconds of the cycle, and the end follows the start."""

    movement: int
    probes: int
    start_s: float  # the usual one
    end_s: float
    end_error_s: int
    earlier_s: float  # one start in ten is earlier by more than this, and one in ten later by more than the next
    later_s: float
    releases: int  # probes that waited through a red
    astray: int  # those of them that did not move off at the commonest start
    bunching: float  # for each probe, the log-likelihood ratio of a window in the cycle against none

    def is_sharp(self, params: InferenceParameters) -> bool:
        """Whether enough of its probes show that it always starts at one time."""
        return self.releases >= 2 * params.least_releases and self.astray <= params.astray_share * self.releases


def lead_movements(junction: JunctionMap) -> list[int]:
    """Return the movements that keep to their greens best. Turns wait for gaps, or go on red.

    They are those straight on, and the left turn from a road that does not go on.
    """
    return [
        m
        for m, each in enumerate(movements_of([junction]))
        if each.turn == next((turn for turn in ("straight", "left") if turn in each.approach.turns), each.turn)
        and not all(link.is_free for link in each.links)
    ]


def _green_of(own: Clues, pattern: Pattern, params: InferenceParameters) -> Green:
    cycle_s, m = pattern.cycle_s, int(own.movement[0])
    waited = own.rows(own.released_s - own.stood_from_s >= params.least_halt_s)
    first_s = pattern.windows[m][0] - min(LEAD_S, (cycle_s - pattern.windows[m][1]) / 2)
    releases_s = first_s + (waited.released_s - first_s) % cycle_s
    alone = Fitter.of_one_movement(params).fit(own._replace(movement=0 * own.movement), cycle_s)
    start_s, earlier_s, later_s, astray = float(alone.starts_s[0]), 0.0, 0.0, 0
    if waited.size >= params.least_releases:
        early_s, start_s, late_s = np.quantile(releases_s, [0.1, 0.5, 0.9]).tolist()
        blur_s = float(np.median(waited.release_sd_s))
        earlier_s, later_s = (max(each**2 - blur_s**2, 0) ** 0.5 for each in (start_s - early_s, late_s - start_s))
        tried_s = first_s + np.arange(cycle_s)[:, None]
        astray = int((abs(releases_s - tried_s) > ASTRAY_SDS * waited.release_sd_s).sum(axis=1).min())
    start_s %= cycle_s
    end_s = start_s + (alone.starts_s[1] - start_s) % cycle_s
    times = start_s, float(end_s), int(alone.errors_s[1]), earlier_s, later_s
    return Green(m, own.size, *times, waited.size, astray, pattern.evidence[m] / own.size)


def greens_of(clues: Clues, pattern: Pattern, params: InferenceParameters) -> list[Green]:
    """Return the greens of the movements that have enough probes, the busiest first."""
    each = (clues.rows(clues.movement == m) for m in np.unique(clues.movement))
    greens = [_green_of(own, pattern, params) for own in each if own.size >= params.least_releases]
    return sorted(greens, key=lambda green: -green.probes)


def crossing_movements(junction: JunctionMap, m: int) -> list[int]:
    """Return the movements of the other street that cannot go together with this one, right turns apart."""
    movements = movements_of([junction])
    own = movements[m]
    return [
        k
        for k, other in enumerate(movements)
        if other.turn != "right" and abs(math.cos(math.radians(own.approach.bearing - other.approach.bearing))) < ACROSS
        if any((one.index, link.index) in junction.conflicts for one in own.links for link in other.links)
    ]


def _is_skipped(junction: JunctionMap, clues: Clues, green: Green, cycle_s: int, params: InferenceParameters) -> bool:
    """Whether the other street's traffic sometimes still drives on when this green usually has begun."""
    others = list({*crossing_movements(junction, green.movement)} & {*lead_movements(junction)})
    after_s = (clues.crossed_s[np.isin(clues.movement, others)] - green.start_s) % cycle_s
    count = np.sum((after_s > 1) & (after_s < LEAD_S))
    return bool(count >= params.least_releases and count > params.skipped_share * len(after_s))


def verdict_of(
    junction: JunctionMap, clues: Clues, greens: Sequence[Green], cycle_s: int, params: InferenceParameters
) -> str | None:
    """Return FIXED_TIME or COORDINATED, or None if the rhythm is only that of platoons from another signal.

    The main street's green takes up whatever the others leave, so its start is the first to vary. A coordinated signal
    keeps the movements that wait to a part of the cycle, and one that runs free serves them at any time.
    """
    if not (held := [each for each in greens if each.releases >= params.least_releases]):
        return None
    share, mains = params.astray_share, [each for each in greens[:2] if each in held]
    astray, releases = (sum(getattr(each, name) for each in held) for name in ("astray", "releases"))
    main_astray, main_releases = (sum(getattr(each, name) for each in mains) for name in ("astray", "releases"))
    varies = main_astray > max(share * main_releases, 2) or astray > share * releases
    varies |= any(each.astray and bdtrc(each.astray - 1, each.releases, share) < CHANCE for each in held)
    varies |= any(_is_skipped(junction, clues, each, cycle_s, params) for each in held)
    if not varies and releases >= 2 * params.least_releases:
        return FIXED_TIME
    bunching = sum(each.bunching * each.releases for each in held) / releases
    has_start = bool(mains) or any(each.astray <= share * each.releases for each in held)  # gaps alone give none
    return COORDINATED if has_start and bunching >= params.least_bunching else None


def as_usual(clues: Clues, greens: Sequence[Green], cycle_s: int) -> Clues:
    """Return the clues as they would be if each of these greens always started at its usual time.

    The other movements keep only their crossings.
    """
    crossed_s, stood_from_s, released_s = clues.crossed_s.copy(), clues.stood_from_s.copy(), np.full(clues.size, np.nan)
    for green in greens:
        own = clues.movement == green.movement
        early_s = (green.start_s - crossed_s) % cycle_s
        crossed_s += own * (early_s < 2 * green.earlier_s) * (early_s + 1)
        late_s = nearest_shift(clues.released_s - green.start_s, cycle_s)
        released_s = np.where(own & (clues.released_s - late_s > stood_from_s), clues.released_s - late_s, released_s)
    return clues._replace(crossed_s=crossed_s, released_s=released_s)
