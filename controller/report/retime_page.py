"""The report of a retiming, for an engineer and for the one who must approve the work."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from controller.domain.junction import JunctionMap, Point
from controller.report.figures import drawing, picture
from controller.report.network import network_map
from controller.report.page import Opening, Section, write_page
from controller.report.retime_figures import fit_figure, heat_map, time_space
from controller.report.timing_sheets import timing_sheets
from controller.results import retime_digest as digest
from controller.results.result import RunFiles
from controller.results.retime_digest import Summary
from controller.results.table import Table
from controller.retiming.corridor import Diagram
from controller.support.errors import some
from controller.trips.movements import movements_of

MOST_RANKED = MOST_COMPARED = 20
_CAUSES = (
    "The likely cause is one of four. Split means that the movement has too little of the cycle. Offset means that its "
    "platoons arrive during red. Capacity means that the movements which compete with it fail to clear as well. "
    "Spillback means that the queue beyond the junction holds it up, and it is the only cause that can be told where "
    "the signal's times are unknown. Ranges in brackets are 95% intervals."
)


def _where_and_when(
    result: RunFiles, junctions: Sequence[JunctionMap], streets: Sequence[Sequence[Point]]
) -> Iterator[Section]:
    ranking, summary = result.to_pandas("ranking"), result.summary
    if ranking.empty:
        return
    kinds = list(ranking["days"].unique())
    lost = ranking[ranking["days"] == kinds[0]].groupby("approach")["vehicle_hours_lost"].sum()
    by_approach = {each.id: lost.get(each.id, 0.0) for junction in junctions for each in junction.approaches}
    figure = network_map(junctions, streets, by_approach, "vehicle-hours lost a day")
    caption = f"The time lost on each approach on {kinds[0]}. A junction's number is that of its timing sheet."
    yield Section("Where time is lost", pictures=[picture(figure, "map", caption)])
    caption = "The worst movements, hour by hour. A blank cell has too few probes. movements.csv has every figure."
    heat = picture(heat_map(result.to_pandas("movements"), ranking), "delay-by-hour", caption)
    yield Section("When it is lost", pictures=[heat])
    yield Section("Why it is lost", [_CAUSES], [digest.worst_table(summary, MOST_RANKED, kind) for kind in kinds])


def _before_and_after(summary: Summary, changes: pd.DataFrame) -> Section:
    own = changes[(changes["measure"] == "control_delay_s") & changes["junction"].notna()]
    own = own.loc[(own["change"] * own["probes_after"]).abs().nlargest(MOST_COMPARED).index]
    rows = [
        [f"{each['movement']} at {each['junction_name']}, {each['days']}", *digest.change_cells(each)]
        for _, each in own.iterrows()
    ]
    largest = Table(
        "The largest changes of control delay (s)", ["Movement", "Before", "After", "Change", "Verdict"], rows
    )
    text = "Like hours are compared. A change of traffic or weather between the dates is a part of what is shown."
    return Section("Before and after", [text], [digest.comparison_table(summary["comparison"]), largest])


def _corridor(summary: Summary, names: Sequence[str], diagrams: Mapping[str, Diagram]) -> Section:
    """`names` are those of each movement's junction."""
    text = (
        "The travel time runs from the first stop line to the last, with the delay at every signal. The green band is "
        "the part of each cycle in which a driver at the speed limit meets only greens."
    )
    caption = (
        "Five simulated minutes on the busiest run of signals, with some of the vehicles. A flat line is a halt. Each "
        "direction's bar is dark in red and pale in green, and grey where the signal runs free. The green bands are "
        "shaded. An actuated green is drawn at its split."
    )
    drawn = picture(time_space(diagrams, names), "time-space", caption)
    return Section("The corridor", [text], [digest.corridor_table(summary)], [drawn])


def _who_pays(summary: Summary) -> Section:
    table, names = digest.payers_table(summary), digest.names_of(summary)
    text = ["The saving is what remains after these losses." if table.rows else "No movement's delay clearly rises."]
    longer = {
        names[signal["junction"]]: None
        for period in summary["periods"]
        for signal in period["signals"]
        if signal["now"] and signal["advised"] and signal["advised"]["cycle_s"] > (signal["now"]["cycle_s"] or math.inf)
    }
    if longer:
        text.append(f"People on foot will wait longer where the cycle grows: at {some(longer)}.")
    return Section("Who pays for the gain", text, [table] * bool(table.rows))


def _plans(summary: Summary, junctions: Sequence[JunctionMap], diagrams: Mapping[str, Diagram]) -> Iterator[Section]:
    names = digest.names_of(summary)
    hours_by_group = defaultdict(list)
    for period in summary["periods"]:
        for group in (group for group in period["groups"] if group[1:]):
            hours_by_group[", ".join(names[each] for each in group)].append(digest.hours_of(period).lower())
    shared = [f"These share a cycle on {', '.join(hours)}: {group}." for group, hours in hours_by_group.items()]
    yield Section("The advised plans", [*shared, *digest.unchanged(summary)], [digest.period_table(summary)])
    if diagrams:
        yield _corridor(summary, [names[junctions[each.signal].id] for each in movements_of(junctions)], diagrams)
    if any(period["groups"] for period in summary["periods"]):
        yield _who_pays(summary)
    seeds = len(summary["gain"]["delay_ratio_by_seed"])
    text = (
        f"{digest.penetration(summary)} Each probe's trip stands for the vehicles that were not seen, and that "
        "demand is scaled until the simulated queues match the measured ones. Both plans then ran on it "
        f"{seeds} times, with flows that vary as much as the probes leave in doubt. The intervals also allow "
        "for SUMO's own error, for its misfit to the probes, and for a map in doubt. Foretold gains have been checked "
        "on simulated streets only."
    )
    caption = (
        "Each busy movement's delay under the timing in place. On the line, the simulation agrees with the probes."
    )
    has_points = any(period["fit"]["movements"] for period in summary["periods"])
    fit = [picture(fit_figure(summary["periods"]), "fit", caption)] if has_points else []
    yield Section("How far to trust the saving", [text], pictures=fit)


def _green_range(stage: Summary) -> str:
    usual, low, high = (stage[f"green{end}_s"] for end in ("", "_low", "_high"))
    return f"{usual} ({low} to {high})" if low < high else str(usual)


def _timing_in_place(summary: Summary) -> Section:
    names, rows = digest.names_of(summary), []
    for period in summary["inferred_timing"]:
        sure_to = f"± {period['from_error_s']} s" if period["from_error_s"] else "-"
        greens = ", ".join(map(_green_range, period["stages"])) or "-"
        offset = "-" if period["offset_s"] is None else f"{period['offset_s']} ± {period['offset_error_s']}"
        cells = period["verdict"], str(period["cycle_s"] or "-"), greens, offset, sure_to, str(period["probes"])
        hours = digest.hours_of(period) + (f", since {period['since']}" if period["since"] else "")
        rows.append([names[period["junction"]], hours, *cells])
    for period in summary["logged_timing"]:
        plan = period["plan"] or {"cycle_s": None, "stages": []}
        greens = ", ".join(f"{each['green_s']:g}" for each in plan["stages"]) or "-"
        verdict = "fixed-time, by the log" if period["plan"] else "not fixed-time, by the log"
        cycle = f"{plan['cycle_s']:g}" if period["plan"] else "-"
        rows.append([names[period["junction"]], digest.hours_of(period), verdict, cycle, greens, "-", "-", "-"])
    header = ["Signal", "Period", "Found", "Cycle (s)", "Greens (s)", "Offset (s)", "Change within", "Probes"]
    text = (
        "A coordinated signal has a fixed cycle and greens that vary, whose usual ranges are in brackets. Its offset "
        "is the end of the main street's green, and that of a fixed-time signal is the start of its first stage. A "
        "signal without a cycle or a log has no figures for arrivals on green and split failures."
    )
    return Section("The timing in place", [text], [Table("What each signal runs now", header, rows)] * bool(rows))


def write_retime_report(
    result: RunFiles,
    junctions: Sequence[JunctionMap],
    streets: Sequence[Sequence[Point]],
    diagrams: Mapping[str, Diagram],
) -> None:
    summary = result.summary
    with drawing():
        sections = list(_where_and_when(result, junctions, streets))
        if summary["comparison"]:
            sections.append(_before_and_after(summary, result.to_pandas("comparison")))
        if summary["periods"]:
            sections += _plans(summary, junctions, diagrams)
    account = [" ".join(summary["data_quality"]["account"]), digest.penetration(summary), *summary["notes"]]
    sections += [_timing_in_place(summary), Section("The data", account), *timing_sheets(summary)]
    opening = Opening(
        [digest.outcome(summary)], tables=[table for table in [digest.worst_table(summary)] if table.rows]
    )
    write_page(
        result.folder / "report.html",
        f"Retiming from {summary['name']}",
        summary["warnings"],
        sections,
        opening=opening,
    )
