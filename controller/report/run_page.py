"""The report of one run: what happened, a playback, and then the detail."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from controller.domain.junction import Approach, JunctionMap, Point
from controller.domain.lanes import TwoLanes
from controller.report.figures import Captioned, Picture, drawing, picture
from controller.report.learning import laws_over_time
from controller.report.network import network_map
from controller.report.page import Opening, Section, terms_section, write_page
from controller.report.playback import playback_data
from controller.report.queues import Posterior, heat_maps
from controller.report.run_figures import WINDOW_S, RunFigures, approach_queues, busiest_approach
from controller.results.digest import has_figures, headline, junction_tables, quality_account, tables
from controller.results.naming import shortened
from controller.results.outcome import run_outcome
from controller.results.result import RunFiles
from controller.results.tables import TRAJECTORY_S

MOST_DRAWN = 10


def _distributions(figures: RunFigures, approach: Approach, posterior: Posterior) -> Iterator[Captioned]:
    lanes, seen = figures.lanes(approach.id), figures.seen(approach.id)
    if len(lanes) > 2 or "prior" not in lanes[0]:
        return
    red_s = pd.concat([lane["red_s"] for lane in lanes], axis=1).min(axis=1)
    ends = red_s.index[(red_s > 0) & (red_s.shift(-1, fill_value=0) == 0)]
    if ends.empty:
        return
    # The last whole red with a queued probe, where there is one.
    at = max(ends, key=lambda end: (seen["queued_probes"][end] > 0, end != red_s.index[-1], end))
    mu = [lane["prior"][at] for lane in lanes]
    p, last_probe, probes = seen["p"][at], int(seen["last_probe"][at]), int(seen["queued_probes"][at])
    joints = {"prior": posterior(mu, 0.0, 0, 0).joint}
    joints |= {f"posterior, {name}": posterior(mu, p, last_probe, probes, name).joint for name in ("paper", "exact")}
    true = [lane["true"][at] for lane in lanes] if lanes[0]["true"].notna()[at] else None
    when = figures.clock.time(float(seen["time"][at]))
    seen_then = f"{probes} probes were queued and the last stood at place {last_probe}" if probes else "no probe stood"
    yield Captioned(
        heat_maps(joints, [shortened(lane.id, 20) for lane in approach.lanes], true),
        f"{shortened(approach.id)}-posterior",
        f"How likely each length of queue was at the end of one red, at {when}, when {seen_then}. The prior knows only "
        "the flows. The two posteriors also know the probes, by the paper's likelihood and by the exact one.",
    )


def _laws(figures: RunFigures, approach: Approach) -> Iterator[Captioned]:
    if len(approach.lanes) == 2 and figures.summary["control"] in ("alpha", "red", "balance"):
        interval = TwoLanes.of(approach, list(figures.learned[approach.id]["turn_shares"].values())).interval
        seen, lanes = figures.seen(approach.id).tail(WINDOW_S), figures.unbroken(approach.id, WINDOW_S)
        lane_n, lane_m = (shortened(lane.id) for lane in approach.lanes)
        yield Captioned(
            laws_over_time(seen, lanes, interval, clock=figures.clock),
            f"{shortened(approach.id)}-control",
            f"What the control did on the kerb lane {lane_n} and the outer lane {lane_m}. The first panel has the "
            "share of straight-going drivers whom it sent to the outer lane. Advice alone can balance the lanes while "
            "the ratio of their reds lies in the shaded range of the second. The third has the length of each red.",
        )


def _pictures(*kinds: Iterator[Captioned]) -> list[Picture]:
    return [picture(*each) for kind in kinds for each in kind]


def _full_id(junction: str, figures: RunFigures) -> list[str]:
    return [] if junction in figures.names.junctions[junction] else [f"The signal's whole id is {junction}."]


def _one_junction(figures: RunFigures, junction: JunctionMap, posterior: Posterior) -> Iterator[Section]:
    summary = figures.summary
    yield Section("Tables", [*summary["notes"], *_full_id(junction.id, figures)], tables(summary), anchor="junction-1")
    for approach in junction.approaches if has_figures(summary, summary["junctions"][0]) else ():
        name = approach.id
        pictures = _pictures(
            figures.queues(name), figures.time_space(name), _distributions(figures, approach, posterior),
            figures.parameters(name), _laws(figures, approach),
        )  # fmt: skip
        yield Section(f"Approach {figures.names.approaches[name]}", pictures=pictures)


def _many_junctions(figures: RunFigures, drawn: Mapping[str, str]) -> Iterator[Section]:
    """`drawn` has the approach to draw of each junction that gets figures."""
    summary = figures.summary
    hint = (
        f"The {len(drawn)} busiest junctions have figures of their busiest approach. For every figure of one junction, "
        "name it with --junctions."
    )
    yield Section("Tables", [*summary["notes"], *[hint] * bool(drawn)], tables(summary))
    for number, junction in enumerate(summary["junctions"], 1):
        name = junction["junction"]
        pictures = _pictures(figures.queues(drawn[name]), figures.time_space(drawn[name])) if name in drawn else []
        title, own = f"{number}: {figures.names.junctions[name]}", junction_tables(summary, junction, figures.names)
        yield Section(title, _full_id(name, figures), own, pictures, f"junction-{number}")


def _playback(result: RunFiles, figures: RunFigures, junctions: Sequence[JunctionMap]) -> Section:
    text = (
        "The playback opens on a busy moment. A bar's length is the number of halted vehicles. "
        "Probes are drawn beside the road, because a report does not tell its lane."
    )
    text += f" It shows the last {TRAJECTORY_S // 60} minutes at most." * (result.summary["duration_s"] > TRAJECTORY_S)
    return Section("Playback", [text], anchor="playback", playback=playback_data(result, figures, junctions))


def write_run_report(
    result: RunFiles, junctions: Sequence[JunctionMap], streets: Sequence[Sequence[Point]], posterior: Posterior
) -> None:
    """`streets` are for the map, which a built-in scenario goes without."""
    summary, queues = result.summary, approach_queues(result)
    shown = [junction for junction, found in zip(junctions, summary["junctions"]) if has_figures(summary, found)]
    busiest = {
        junction.id: max((each.id for each in junction.approaches), key=queues.__getitem__) for junction in shown
    }
    drawn = sorted(shown, key=lambda junction: -queues[busiest[junction.id]])[:MOST_DRAWN]
    figures, first = RunFigures(result, [junction.id for junction in drawn]), busiest_approach(result)
    sections = []
    with drawing():
        opening = Opening(run_outcome(summary), _pictures(figures.overview(first)) if first else [])
        if streets:
            kind = "true" if any(lane["mean_queue"] is not None for lane in summary["lanes"]) else "estimated"
            figure = network_map(junctions, streets, queues, f"{kind} mean queue in red (vehicles a lane)")
            sections.append(Section("Map", pictures=[picture(figure, "map", "Each number leads to its junction.")]))
        sections += [_playback(result, figures, drawn)] if drawn else []
        if len(junctions) == 1:
            sections += _one_junction(figures, junctions[0], posterior)
        else:
            sections += _many_junctions(figures, {junction.id: busiest[junction.id] for junction in drawn})
    controls = [run["control"] for run in (summary, *summary["compared"]) if summary["delay_s"] is not None]
    sections.append(terms_section(summary["lanes"][0]["estimators"], controls))
    path = result.folder / "report.html"
    warnings = list(map(figures.names.shorten_ids, summary["warnings"]))
    write_page(path, headline(summary), warnings, sections, quality_account(summary), opening)
