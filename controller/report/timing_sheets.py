"""A timing sheet for each signal, which prints on a page of its own."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from string import ascii_uppercase

from controller.report.page import Section
from controller.results.retime_digest import Summary, hours_of
from controller.results.table import Table

_FIXED = "Times are in seconds. The offset is the start of stage A's green, with cycles counted from local midnight."
_NEMA = (
    "Times are in seconds. A split holds its phase's green, yellow and red clearance. The offset is the start of the "
    "first coordinated green, with cycles counted from local midnight. The other phases stay actuated."
)


def _brief(movements: Sequence[str]) -> str:
    """ "Main St eastbound right, through" for two movements from one road."""
    turns = defaultdict(list)
    for road, _, turn in (name.rpartition(" ") for name in movements):
        turns[road].append(turn)
    return "; ".join(f"{road} {', '.join(own)}" for road, own in turns.items()) or "-"


def _labels(plan: Summary) -> list[str]:
    return [
        stage.get("phase") or ascii_uppercase[n % 26] + str(n // 26 or "") for n, stage in enumerate(plan["stages"])
    ]


def _stage_rows(plan: Summary) -> Iterator[tuple[str, ...]]:
    for label, stage in zip(_labels(plan), plan["stages"]):
        yield (
            label + ", coordinated" * stage.get("coordinated", False),
            _brief(stage["protected"]),
            _brief(stage["permitted"]),
            "yes" if stage["walk"] else "-",
            *(f"{stage[key]:g}" for key in ("yellow_s", "clearance_s")),
        )


def _tables(plans: Sequence[tuple[str, Summary]]) -> Iterator[Table]:
    """Plans with the same stages share a pair of tables."""
    by_stages = defaultdict(list)
    for label, plan in plans:
        by_stages[tuple(_stage_rows(plan))].append((label, plan))
    for stages, own in by_stages.items():
        is_nema = own[0][1]["kind"] == "NEMA"
        word, key = ("Phase", "split_s") if is_nema else ("Stage", "green_s")
        header = [word, "Green for", "May go, giving way", "Walk", "Yellow", "Further clearance"]
        yield Table("Phases" if is_nema else "Stages, in their order", header, list(map(list, stages)))
        header = ["Plan", "Cycle", "Offset", *(f"{word} {each}" for each in _labels(own[0][1]))]
        rows = []
        for label, plan in own:
            times_s = plan["cycle_s"], plan["offset_s"], *(stage[key] for stage in plan["stages"])
            rows.append([label, *(f"{each:g}" for each in times_s)])
        yield Table("Splits" if is_nema else "Green times", header, rows)


def timing_sheets(summary: Summary) -> Iterator[Section]:
    for n, junction in enumerate(summary["junctions"] if summary["periods"] else ()):
        own = [(hours_of(period), period["signals"][n]) for period in summary["periods"]]
        plans = [(f"{hours}, {key}", signal[key]) for hours, signal in own for key in ("now", "advised") if signal[key]]
        kept = defaultdict(list)
        for hours, signal in own:
            kept[signal["why_no_change"]].append(hours)
        text = [f"{', '.join(hours)}: no change, because {why}." for why, hours in kept.items() if why]
        text += dict.fromkeys(_NEMA if plan["kind"] == "NEMA" else _FIXED for _, plan in plans)
        if kept[None]:
            text.append("Check the stages, the clearances and the pedestrian times on site before any change.")
        title = f"Timing sheet {n + 1}: {junction['name']}"
        yield Section(title, text, list(_tables(plans)), anchor=f"junction-{n + 1}", is_sheet=True)
