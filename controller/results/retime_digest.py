"""The sentences and tables in which the terminal and the report tell what `retime` found."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from controller.results.table import Table, show
from controller.support.errors import some

Summary = Mapping[str, Any]
WORST_SHOWN = 5
MEASURES = {  # with the factor by which each is shown
    "control_delay_s": ("Control delay (s)", 1),
    "stops": ("Stops per 100 vehicles", 100),
    "arrivals_on_green": ("Arrivals on green (%)", 100),
    "split_failures": ("Split failures (%)", 100),
    "blockage": ("Blocked exits (%)", 100),
}


def names_of(summary: Summary) -> dict[str, str]:
    return {each["junction"]: each["name"] for each in summary["junctions"]}


def hours_of(period: Summary) -> str:
    return f"{period['days'].capitalize()} {period['from'][:5]} to {period['to'][:5]}"


def with_range(record: Summary, key: str, digits: int = 0, factor: float = 1) -> str:
    value, low, high = (show(factor * record[f"{key}{end}"], digits) for end in ("", "_low", "_high"))
    return f"{value} ({low} to {high})"


def _saving(gain: Summary, plans: str) -> str:
    day = "each weekday" if gain["days"] == "weekdays" else "each day of a weekend"
    if gain["delay_ratio"] == 1:
        return f"No change is advised for {gain['days']}."
    digits, hours = int(gain["vehicle_hours_saved"] < 20), "hour" if gain["hours"] == 1 else f"{gain['hours']:g} hours"
    saved, low, high = (show(gain[f"vehicle_hours_saved{end}"], digits) for end in ("", "_low", "_high"))
    return (
        f"{plans} would save about {saved} vehicle-hours {day} (95% interval {low} to {high}), which is "
        f"{1 - gain['delay_ratio']:.0%} of the delay in the {hours} that the data covers."
    )


def outcome(summary: Summary) -> str:
    if not summary["gain"]:
        return "The signals were measured, and no plans were sought."
    sentences = [_saving(summary["gain"], "The advised plans")]
    if summary["weekend_gain"]:
        sentences.append(_saving(summary["weekend_gain"], "The weekend's plans"))
    retimed = {name for period in summary["periods"] for group in period["groups"] for name in group}
    if retimed:
        count = len(summary["junctions"])
        which = f"{len(retimed)} of the {count}" if len(retimed) < count else f"all {count}" if count > 1 else "the"
        sentences.append(
            f"The plans retime {which} signal{'s' * (count > 1)}. "
            "The saving comes from simulating, in SUMO, the traffic that the probes show."
        )
    return " ".join(sentences)


def penetration(summary: Summary) -> str:
    if summary["known"]:
        return f"The penetration rate was given as {summary['p_estimate']:.1%}."
    return f"The penetration rate was learned from the queues as {with_range(summary, 'p_estimate', 1, 100)} per cent."


def unchanged(summary: Summary) -> Iterator[str]:
    """Which signals keep their timing, when, and why."""
    names = names_of(summary)
    when: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for period in summary["periods"]:
        for signal in (each for each in period["signals"] if each["why_no_change"]):
            when[signal["why_no_change"]][names[signal["junction"]]].append(hours_of(period).lower())
    for why, signals in when.items():
        places = (
            name if len(own) == len(summary["periods"]) else f"{name} ({', '.join(own)})"
            for name, own in signals.items()
        )
        yield f"No change is advised at {some(places)}, {'in each case ' * (len(signals) > 1)}because {why}."


def worst_table(summary: Summary, count: int = WORST_SHOWN, days: str | None = None) -> Table:
    days = days or next((each["days"] for each in summary["worst_movements"]), "weekdays")
    header = [
        "Movement",
        "At",
        "Vehicle-hours lost a day",
        "Delay (s)",
        "Level of service",
        "Worst hour",
        "Likely cause",
        "Probes",
    ]
    rows = [
        [
            each["movement"],
            each["junction_name"],
            with_range(each, "vehicle_hours_lost", int(each["vehicle_hours_lost"] < 20)),
            show(each["control_delay_s"], 0),
            *(each[key] or "-" for key in ("level_of_service", "worst_hour", "cause")),
            str(each["probes"]),
        ]
        for each in summary["worst_movements"]
        if each["days"] == days
    ]
    return Table(f"The movements that lose the most time on {days}", header, rows[:count])


def _cycles(period: Summary) -> str:
    cycles_s = {each["junction"]: each["advised"]["cycle_s"] for each in period["signals"] if each["advised"]}
    return (
        ", ".join(f"{cycles_s[group[0]]:g} s" + f" × {len(group)}" * bool(group[1:]) for group in period["groups"][:6])
        or "no change"
    )


def period_table(summary: Summary) -> Table:
    header = [
        "Period",
        "Cycle × signals",
        "Advised delay ÷ delay now",
        "Vehicle-hours saved",
        "Measured delay (s)",
        "Simulated delay (s)",
    ]
    rows = [
        [
            hours_of(period),
            _cycles(period) + ", ..." * (len(period["groups"]) > 6),
            with_range(period["gain"], "delay_ratio", 2) if period["groups"] else "-",
            show(period["gain"]["vehicle_hours_saved"], 1),
            f"{period['fit']['measured_s']:.1f} ± {2 * period['fit']['measured_error_s']:.1f}",
            show(period["fit"]["simulated_s"], 1),
        ]
        for period in summary["periods"]
    ]
    return Table(
        "The advised plans. The last two columns show how well SUMO reproduces the control delay of today", header, rows
    )


def _now_and_advised(record: Summary, key: str, digits: int = 0) -> list[str]:
    return [show(record[key.format(side)], digits) for side in ("now", "advised")]


def corridor_table(summary: Summary) -> Table:
    header = ["Period", "Direction", "Travel time by the probes (s)"]
    header += [
        f"{what}, {side}" for what in ("Travel time (s)", "Stops", "Green band (s)") for side in ("now", "advised")
    ]
    rows = [
        [
            hours_of(period),
            way["direction"],
            show(way["travel_time_measured_s"], 0),
            *_now_and_advised(way, "travel_time_{}_s"),
            *_now_and_advised(way, "stops_{}", 1),
            *_now_and_advised(way, "green_band_{}_s"),
        ]
        for period in summary["periods"]
        for way in period["corridor"]
    ]
    return Table("Along the busiest run of signals, in SUMO", header, rows)


def payers_table(summary: Summary) -> Table:
    names = names_of(summary)
    rows = [
        [
            hours_of(period),
            each["movement"],
            names[each["junction"]],
            *_now_and_advised(each, "delay_{}_s"),
            show(each["vehicle_hours_added"], 1),
        ]
        for period in summary["periods"]
        for each in period["who_pays"][:WORST_SHOWN]
    ]
    header = ["Period", "Movement", "At", "Delay now (s)", "Delay as advised (s)", "Vehicle-hours added"]
    return Table("The movements that lose most by the advised plans", header, rows)


def change_cells(change: Summary) -> list[str]:
    factor = MEASURES[change["measure"]][1]
    verdict = "up" if change["change_low"] > 0 else "down" if change["change_high"] < 0 else "no clear change"
    return [
        show(factor * change["before"], 1),
        show(factor * change["after"], 1),
        with_range(change, "change", 1, factor),
        verdict,
    ]


def comparison_table(comparison: Summary) -> Table:
    before, after = (" to ".join(comparison[key]) for key in ("before", "after"))
    rows = [[f"{MEASURES[each['measure']][0]}, {each['days']}", *change_cells(each)] for each in comparison["all"]]
    return Table(f"All movements, {before} against {after}", ["Measure", "Before", "After", "Change", "Verdict"], rows)


def main_tables(summary: Summary) -> Sequence[Table]:
    every = [
        worst_table(summary),
        period_table(summary),
        corridor_table(summary),
        *map(comparison_table, filter(None, [summary["comparison"]])),
    ]
    return [table for table in every if table.rows]
