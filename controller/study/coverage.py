"""For each junction of a replay: its signal states, and the times for which both they and the reports are known."""

import math
from dataclasses import dataclass

from controller.domain.junction import JunctionMap
from controller.domain.spans import Span, common, outside, whole_seconds
from controller.field.feed import Feed
from controller.field.gaps import feed_gaps, signal_gaps
from controller.field.passages import Survey
from controller.field.signal_log import SignalLog, fixed_plan
from controller.field.signal_record import SignalRecord
from controller.field.window import Window
from controller.settings.replay import ReplaySettings

SHIFT_ROOM_S = 300  # of a fixed plan on either side of the reports, in which to try other offsets


@dataclass(frozen=True)
class Coverage:
    log: SignalLog
    spans: list[Span]  # in whole seconds
    feed_gaps: list[Span]  # between its first report and its last, while the signal is known
    signal_gaps: list[Span]  # between its first row and its last


def from_log(
    junction: JunctionMap,
    record: SignalRecord,
    survey: Survey,
    feed: Feed,
    settings: ReplaySettings,
    is_whole: tuple[bool, bool],
) -> Coverage:
    """`is_whole` says of the reports and of the log that they are known to have no gap."""
    feed_gap_s = settings.feed_gap_s or (math.inf if is_whole[0] else None)
    signal_gap_s = settings.signal_gap_s or (math.inf if is_whole[1] else None)
    gaps = signal_gaps(junction, record, survey.passages, signal_gap_s)
    log, first_s, last_s = record.log(gaps), record.heard[0][0], record.heard[-1][1]
    # The log's last state is used beyond its last row only while reports still come.
    end_s = max(last_s, min(feed.last_s or last_s, gaps[-1][0]))
    wanted = Window(settings).spans(first_s, end_s)
    known = whole_seconds(common(log.known, wanted))
    silent = feed_gaps(survey, (known[0][0], known[-1][1]), feed_gap_s) if known else []
    lacking = common(silent, known, survey.heard)
    return Coverage(log, common(known, outside(silent)), lacking, common(gaps[:-1], wanted))


def from_plan(junction: JunctionMap, survey: Survey, feed: Feed, settings: ReplaySettings, is_whole: bool) -> Coverage:
    wanted = whole_seconds(Window(settings).spans(feed.first_s - 1, feed.last_s))
    longest_s = settings.feed_gap_s or (math.inf if is_whole else None)
    silent = feed_gaps(survey, (feed.first_s - 1, feed.last_s), longest_s)
    spans = whole_seconds(common(wanted, outside(silent)))
    around = [(begin - SHIFT_ROOM_S, end + SHIFT_ROOM_S) for begin, end in spans]
    return Coverage(
        fixed_plan(junction, settings.offset or 0.0, around), spans, common(silent, wanted, survey.heard), []
    )
