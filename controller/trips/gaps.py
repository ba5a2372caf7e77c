"""Tells a gap in a feed or a signal log from a quiet road or a long green. Unknown is not empty."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, RED, YELLOW
from controller.domain.spans import Span, common, united
from controller.feeds.signal_log import SignalLog
from controller.feeds.signal_record import AT_ONCE_S, SignalRecord
from controller.trips.agreement import Agreement
from controller.trips.passages import Passages
from controller.trips.survey import SHORTEST_SILENCE_S, Survey

# Of the feed.
USUAL_SILENCE_S, LONGEST_SILENCE_S = 120.0, 3600.0
MISSED_PROBES, MISSED_AFTER_CUT = 20, 5  # that should have come in a silence, for it to be a gap
LULL_S = 300.0
CUT_OFF = 5  # vehicles that fall silent together
NEIGHBOURS, OUTLIERS = 20, 2  # headways on each side of a silence, and the longest that are left out
# Of the signal log.
STREAM_GAP_S = 10.0
UNSEEN_STATE_S = 60.0  # the usual length of a state that the log has too seldom to tell
UNWITNESSED_S = 300.0  # a state is believed for so long without probes to bear it out, and then with one every so long
WITNESS_ERROR = 0.02  # the share of the probes that may contradict a true state
RARE = 0.2


def _headway_s(arrivals_s: Sequence[float], begin_s: float) -> float:
    """The mean time between probes, on the quieter side of the silence that begins then."""
    at = bisect_right(arrivals_s, begin_s)
    sides = arrivals_s[max(at - NEIGHBOURS - 1, 0) : at], arrivals_s[at : at + NEIGHBOURS + 1]
    means = [np.sort(np.diff(side))[:-OUTLIERS].mean() for side in sides if len(side) > 2 * OUTLIERS + 1]
    return float(max(means, default=math.inf))


def feed_gaps(survey: Survey, spans: Sequence[Span], longest_s: float | None) -> list[Span]:
    """The silences within `spans` that chance does not explain, or those over `longest_s` if that is given."""
    gaps, arrivals_s = [], sorted(time for times in survey.arrivals_s.values() for time in times)
    for silence in survey.silences:
        if silence.end_s - silence.begin_s <= (longest_s or (USUAL_SILENCE_S if silence.cut_off < CUT_OFF else 0)):
            continue
        headway_s = _headway_s(arrivals_s, silence.begin_s)
        limit_s = min(max(MISSED_PROBES * headway_s, USUAL_SILENCE_S), LONGEST_SILENCE_S)
        if silence.cut_off >= CUT_OFF:
            limit_s = min(max(MISSED_AFTER_CUT * headway_s, SHORTEST_SILENCE_S), limit_s)
        if silence.end_s - silence.begin_s > (limit_s := longest_s or limit_s):
            gaps += [(begin, end) for begin, end in common([silence[:2]], spans) if end - begin > limit_s]
    return gaps


def lulls(survey: Survey, spans: Sequence[Span]) -> dict[int, Span]:
    """By approach: its longest time without a probe, where chance does not explain it although the feed ran on."""
    found = {}
    for i, arrivals_s in survey.arrivals_s.items():
        waits = [wait for wait in pairwise([-math.inf, *arrivals_s, math.inf]) if wait[1] - wait[0] > LULL_S]
        odd = [
            (begin, end)
            for wait in waits
            if wait[1] - wait[0] > (limit_s := max(MISSED_PROBES * _headway_s(arrivals_s, wait[0]), LULL_S))
            for begin, end in common([wait], spans, survey.heard)
            if end - begin > limit_s
        ]
        if odd:
            found[i] = max(odd, key=lambda span: span[1] - span[0])
    return found


class _StateStatistics:
    """How long a log's states last, and which follows which."""

    def __init__(self, junction: JunctionMap, log: SignalLog) -> None:
        self._links = junction.vehicle_links
        self._changes, self._counts = Counter(pairwise(log.states)), Counter(log.states)
        self._lengths_s: dict[str, list[float]] = defaultdict(list)
        for state, (begin, end) in zip(log.states, pairwise(log.times)):
            self._lengths_s[state].append(end - begin)
        self._deciles = {
            state: np.quantile(each, [0.1, 0.5, 0.9], method="lower")
            for state, each in self._lengths_s.items()
            if len(each) > 2
        }
        self._planned_s = {each.state: each.duration_s for each in junction.intervals}

    def usual_s(self, state: str) -> float:
        return self._deciles[state][1] if state in self._deciles else self._planned_s.get(state, UNSEEN_STATE_S)

    def longest_s(self, state: str) -> float:
        """A longer silence in this state needs explaining."""
        seen_s = self._deciles[state][2] if state in self._deciles else UNSEEN_STATE_S
        return 2 * max(seen_s, self._planned_s.get(state, 0.0)) + 5

    def is_regular(self, state: str, length_s: float) -> bool:
        """Whether it has lasted just so long at other times too, as in another plan of the day."""
        return sum(abs(each - length_s) <= 1 for each in self._lengths_s[state]) > 2

    def never_varies(self, state: str) -> bool:
        return state in self._deciles and bool(np.ptp(self._deciles[state]) <= 1)

    def skips(self, state: str, after: str, before_letters: str, after_letters: str) -> bool:
        """Whether the change is rare, and takes a link straight from one of these letters to one of those."""
        if not (state and after) or self._changes[state, after] > max(1, RARE * self._counts[state]):
            return False
        return any(state[link] in before_letters and after[link] in after_letters for link in self._links)


def signal_gaps(junction: JunctionMap, record: SignalRecord, passages: Passages, longest_s: float | None) -> list[Span]:
    """The last of them runs from the log's end for ever. With `longest_s`, any longer silence is a gap, and no other.

    A log of changes is silent while a signal rests in green. So an unusual silence is believed if the change that ends
    it can follow and the probes keep to the state. A long one also needs probes that bear it out.
    """
    gaps = record.blanks
    log = record.log(gaps)
    statistics, agreement = _StateStatistics(junction, log), Agreement(junction, log, passages)
    faults = agreement.faults()

    def is_believed(begin_s: float, end_s: float, state: str, after: str) -> bool:
        within = slice(*np.searchsorted(agreement.at_line_s, [begin_s, end_s]))
        against = int((faults.crossed_in_red[within] | faults.stood_in_green[within]).sum())
        witnesses = int(faults.is_known[within].sum()) - against
        if (
            against > WITNESS_ERROR * witnesses
            or set(state) & set(YELLOW)
            or statistics.skips(state, after, GREEN, RED)
        ):
            return False
        if statistics.never_varies(state):
            return statistics.is_regular(state, end_s - begin_s)
        return end_s - begin_s <= UNWITNESSED_S or witnesses >= (end_s - begin_s) / UNWITNESSED_S

    repeats = record.repeats_states
    for (_, begin_s), (end_s, _) in pairwise([*record.heard, (math.inf, math.inf)]):
        at = bisect_right(log.times, begin_s) - 1
        state, after = log.states[max(at, 0)], log.states[max(bisect_right(log.times, end_s) - 1, 0)]
        if end_s == math.inf or longest_s or repeats:
            is_gap = end_s == math.inf or end_s - begin_s > (longest_s or STREAM_GAP_S)
        else:
            is_odd = end_s - begin_s > statistics.longest_s(state) and not is_believed(begin_s, end_s, state, after)
            is_gap = is_odd or statistics.skips(state, after, "r", YELLOW)
        if is_gap:  # the state is believed until its next row was due
            due_s = begin_s + AT_ONCE_S if repeats else log.times[max(at, 0)] + statistics.usual_s(state)
            gaps.append((max(begin_s + 0.001, due_s), end_s))
    return united(gaps)
