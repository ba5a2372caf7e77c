"""For each junction of a replay: its signal states, and the times for which both they and the reports are known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.domain.junction import JunctionMap
from controller.domain.spans import Span, common, outside, whole_seconds
from controller.feeds.checks.window import Window
from controller.feeds.feed import Feed
from controller.feeds.signal_log import SignalLog, fixed_plan
from controller.feeds.signal_record import SignalRecord
from controller.settings.replay import ReplaySettings
from controller.trips.gaps import feed_gaps, lulls, signal_gaps
from controller.trips.survey import Survey

SHIFT_ROOM_S = 300  # of a fixed plan on either side of the reports, in which to try other offsets


@dataclass(frozen=True)
class Coverage:
    log: SignalLog
    spans: list[Span]  # in whole seconds
    feed_gaps: list[Span]  # between its first report and its last, while the signal is known
    signal_gaps: list[Span]  # between its first row and its last
    lulls: dict[int, Span]  # by approach
    flashes: Sequence[Span] = ()  # these gaps are not among `signal_gaps`


class Whole(NamedTuple):
    """Which of the two files are a run's own recording, unedited, and so have no gaps."""

    reports: bool
    signals: bool


def coverage_of(
    junction: JunctionMap,
    record: SignalRecord | SignalLog | None,
    survey: Survey,
    feed: Feed,
    settings: ReplaySettings,
    whole: Whole,
) -> Coverage:
    """A log in place of the record has been inferred. With neither, the signal runs the network's fixed plan."""
    gaps: list[Span] = []
    flashes: list[Span] = []
    if not isinstance(record, SignalRecord):
        known = whole_seconds(Window(settings).spans(feed.first_s - 1, feed.last_s))
        if record is not None:
            log, known = record, common(known, record.known)
    else:
        longest_s = settings.signal_gap_s or (math.inf if whole.signals else None)
        gaps = signal_gaps(junction, record, survey.passages, longest_s)
        log, first_s, last_s = record.log(gaps), record.heard[0][0], record.heard[-1][1]
        # The log's last state is used beyond its last row only while reports still come.
        wanted = Window(settings).spans(first_s, max(last_s, min(feed.last_s or last_s, gaps[-1][0])))
        flashes = common(record.flashes, wanted)
        gaps, known = common(gaps[:-1], wanted, outside(flashes)), whole_seconds(common(log.known, wanted))
    longest_s = settings.feed_gap_s or (math.inf if whole.reports else None)
    silent = feed_gaps(survey, known, longest_s)
    spans = common(known, outside(silent))
    if record is None:
        around = [(begin - SHIFT_ROOM_S, end + SHIFT_ROOM_S) for begin, end in spans]
        log = fixed_plan(junction, settings.offset or 0.0, around)
    return Coverage(log, spans, common(silent, known, survey.heard), gaps, lulls(survey, spans), flashes)
