"""The account of a replay's data with which its summary and its report open."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

from controller.domain.clock import show_duration, zone_of
from controller.domain.spans import Span, length, united
from controller.feeds.findings import show_time
from controller.study.playback import UNTIMED
from controller.study.recorded import Recorded
from controller.support.errors import some

SHORTEST_TOLD_S = 10  # a shorter gap is what --from and --to leave of one outside them
NEARLY_ALL = 0.97  # of the time. A junction that is known for less is named
MOST_LISTED = 100
_DAMAGED = ("without an id", "without a time", "without a position", "without a speed", "with a stray time", UNTIMED)
DAMAGED_SHARE = 0.2


def _gap_warning(what: str, key: str, gaps: dict[str, list[Span]], of_many: bool, zone: tzinfo) -> str:
    every = united(gap for each in gaps.values() for gap in each)
    begin, end = max(every, key=lambda gap: gap[1] - gap[0])
    count = f"{len(every)} gaps, of {show_duration(length(every))} in all. The longest" if every[1:] else "a gap that"
    where = f" at {some(gaps)}" if of_many else ""
    return (
        f"The {what}{where} has {count} lasts {show_duration(end - begin)}, from {show_time(begin, zone)}. Nothing is "
        f"estimated, averaged or learned in a gap. If nothing is missing, set {key} above its length in a "
        "--config file."
    )


def data_quality(
    recorded: Recorded, known: str = "Reports and signal states are both known"
) -> tuple[dict[str, Any], list[str]]:
    """The summary's `data_quality`, and the warnings about the data. Call it after a pass over the files."""
    feed, findings, spans, zone = (
        recorded.feed,
        recorded.findings,
        recorded.spans,
        zone_of(recorded.feed.settings.timezone),
    )
    names, warnings, listed = [junction.id for junction in recorded.network.junctions], list(findings.warnings), []
    for what, key, field in (("feed", "feed_gap_s", "feed_gaps"), ("signal log", "signal_gap_s", "signal_gaps")):
        found = ((name, _told(getattr(coverage, field))) for name, coverage in zip(names, recorded.coverages))
        if gaps := {name: each for name, each in found if each}:
            warnings.append(_gap_warning(what, key, gaps, len(names) > 1, zone))
            listed += [{"junction": name, "in": what, "from": a, "to": b} for name in gaps for a, b in gaps[name]]
    for name, coverage in zip(names, recorded.coverages):
        if flashes := _told(coverage.flashes):
            warnings.append(
                f"Signal {name} was in flash for {show_duration(length(flashes))}, first from "
                f"{show_time(flashes[0][0], zone)}. That time is a gap, in which nothing is estimated or learned."
            )
            listed += [{"junction": name, "in": "flash", "from": begin, "to": end} for begin, end in flashes]
    dropped = +findings.dropped
    if (damaged := sum(dropped[why] for why in _DAMAGED)) > DAMAGED_SHARE * feed.rows:
        worst = max(_DAMAGED, key=dropped.__getitem__)
        warnings.append(f"{damaged / feed.rows:.0%} of the reports cannot be used, most of them {worst}.")
    interval = f", one from each vehicle every {feed.interval_s:.3g} s" if feed.interval_s else ""
    causes = ", ".join(f"{count:,} {why}" for why, count in dropped.most_common())
    account = [
        f"{feed.rows:,} reports were read{interval}. {f'Dropped: {causes}' if dropped else 'None was dropped'}.",
        f"{known} for {show_duration(length(spans))}, between "
        f"{show_time(spans[0][0], zone)} and {show_time(spans[-1][1], zone)}.",
        *findings.corrections,
    ]
    known_s = {name: length(coverage.spans) for name, coverage in zip(names, recorded.coverages)}
    nearly_all_s = NEARLY_ALL * length(spans) - SHORTEST_TOLD_S
    if less := [f"{name} ({show_duration(s)})" for name, s in known_s.items() if s < nearly_all_s]:
        account.insert(2, f"They are known for a shorter time at {some(less)}.")
    if lulls := [
        f"{junction.approaches[i].id} for {show_duration(end - begin)} from {show_time(begin, zone)}"
        for junction, coverage in zip(recorded.network.junctions, recorded.coverages)
        for i, (begin, end) in coverage.lulls.items()
    ]:
        account.append(
            f"These roads are taken to have been empty, although the feed may have lost sight of them: {some(lulls)}."
        )
    quality = {"account": account, "corrections": findings.corrections, "observed_s": round(length(spans))}
    return quality | {"report_interval_s": feed.interval_s, "gaps": listed[:MOST_LISTED]}, warnings


def _told(gaps: Sequence[Span]) -> list[Span]:
    return [(float(begin), float(end)) for begin, end in gaps if end - begin >= SHORTEST_TOLD_S]
