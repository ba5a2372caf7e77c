"""A timing sheet for each signal, which prints on a page of its own."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from controller.report.page import Section
from controller.results.retime_digest import Summary, hours_of
from controller.results.table import Table
from controller.results.timing_table import advice_in_words, phase_label, sequence_of
from controller.trips.map_faults import STAGES

_SETTINGS = {
    "min_green_s": "Minimum green",
    "yellow_s": "Yellow",
    "clearance_s": "Red clearance",
    "walk_s": "Walk",
    "flashing_dont_walk_s": "Flashing don't walk",
    "recall": "Recall",
}
_NEMA = "A split holds its phase's green, yellow and red clearance. Phases that are not coordinated stay actuated."
Labelled = tuple[str, str, Summary]  # the hours, "now" or "advised", and the plan


def _brief(movements: Sequence[str]) -> str:
    """ "Main St eastbound right, through" for two movements from one road."""
    turns = defaultdict(list)
    for road, _, turn in (name.rpartition(" ") for name in movements):
        turns[road].append(turn)
    return "; ".join(f"{road} {', '.join(own)}" for road, own in turns.items()) or "-"


def _cell(value: float | str | None) -> str:
    return "-" if value is None else value if isinstance(value, str) else f"{value:g}"


def _movement_rows(plan: Summary) -> Iterator[tuple[str, ...]]:
    for n, stage in enumerate(plan["stages"]):
        yield (
            phase_label(n, stage) + ", coordinated" * stage.get("coordinated", False),
            *(_brief(stage[key]) for key in ("protected", "permitted")),
        )


def _setting(plans: Sequence[Labelled], n: int, key: str) -> str:
    """Return a stage's value, or the one in place and the one advised where they differ."""
    sides = (
        " or ".join(dict.fromkeys(_cell(plan["stages"][n][key]) for _, own, plan in plans if own == side))
        for side in ("now", "advised")
    )
    return " → ".join(dict.fromkeys(filter(None, sides)))


def _tables(plans: Sequence[Labelled]) -> Iterator[Table]:
    """Plans with the same stages share a pair of tables."""
    by_stages = defaultdict(list)
    for each in plans:
        by_stages[tuple(_movement_rows(each[2]))].append(each)
    for stages, own in by_stages.items():
        is_nema, keys = own[0][2]["kind"] == "NEMA", [key for key in _SETTINGS if key in own[0][2]["stages"][0]]
        word, time_key = ("Phase", "split_s") if is_nema else ("Stage", "green_s")
        header = [word, "Green for", "May go, giving way", *map(_SETTINGS.__getitem__, keys)]
        rows = [[*stage, *(_setting(own, n, key) for key in keys)] for n, stage in enumerate(stages)]
        yield Table(f"{'Phases' if is_nema else 'Stages, in their order'} (now → advised)", header, rows)
        header = ["Plan", "Cycle", "Offset", *(f"{word} {stage[0].partition(',')[0]}" for stage in stages)]
        rows = [
            [f"{hours}, {side}", _cell(plan["cycle_s"] or "free"), _cell(plan["offset_s"])]
            + [_cell(stage[time_key]) for stage in plan["stages"]]
            for hours, side, plan in own
        ]
        yield Table("Splits" if is_nema else "Green times", header, rows)


def _how_to_read(plans: Sequence[Summary]) -> Iterator[str]:
    if references := dict.fromkeys(filter(None, (plan["offset_refers_to"] for plan in plans))):
        yield f"Times are in seconds. The offset is {' or '.join(references)}, with cycles counted from local midnight."
    if any(stage["walk"] for plan in plans for stage in plan["stages"]):
        yield (
            "The walk and the flashing don't walk are those of the timing sheet, or else what the crosswalks need. The "
            "advised plans have room for them."
        )
    for rings in dict.fromkeys(sequence_of(plan) for plan in plans if "rings" in plan):
        yield f"The sequence is {rings}, where | is a barrier and / parts the rings. {_NEMA}"


def timing_sheets(summary: Summary) -> Iterator[Section]:
    for n, junction in enumerate(summary["junctions"] if summary["periods"] else ()):
        own = [(hours_of(period), period["signals"][n]) for period in summary["periods"]]
        plans = [(hours, side, signal[side]) for hours, signal in own for side in ("now", "advised") if signal[side]]
        if any(each["junction"] == junction["junction"] and each["kind"] == STAGES for each in summary["map_faults"]):
            plans = []  # nobody should key in stages that the street does not have
        kept = defaultdict(list)
        for hours, signal in own:
            kept[advice_in_words(signal)].append(hours)
        text = [f"{', '.join(hours)}: {advice}." for advice, hours in kept.items() if advice]
        text += [*_how_to_read([plan for *_, plan in plans]), *junction["notes"]]
        if kept[""]:
            text.append("Check the stages, the clearances and the crosswalks' lengths on site before any change.")
        title = f"Timing sheet {n + 1}: {junction['name']}"
        yield Section(title, text, list(_tables(plans)), anchor=f"junction-{n + 1}", is_sheet=True)
