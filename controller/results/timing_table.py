"""timing.csv: a row for each signal, period and phase or stage, with the values in place and those advised."""

from collections.abc import Iterator, Mapping, Sequence
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

SHEET_FILE = "timing.csv"
SIDES = ("now", "advised")
OF_PLAN = ("cycle_s", "offset_s")
OF_PHASE = {  # the columns, by the summary's keys
    "min_green_s": "min_green_s",
    "green_s": "green_s",
    "split_s": "split_s",
    "yellow_s": "yellow_s",
    "clearance_s": "red_clearance_s",
    "walk_s": "walk_s",
    "flashing_dont_walk_s": "flashing_dont_walk_s",
    "recall": "recall",
}
Summary = Mapping[str, Any]


def column(name: str, side: str) -> str:
    """Return cycle_now_s for cycle_s, and recall_now for recall."""
    return f"{name.removesuffix('_s')}_{side}{'_s' * name.endswith('_s')}"


def phase_label(n: int, stage: Summary) -> str:
    """A NEMA phase has its number, and the stages of a fixed plan have letters."""
    return str(stage.get("phase") or ascii_uppercase[n % 26] + str(n // 26 or ""))


def sequence_of(plan: Summary) -> str:
    """Return the order of the phases, with | for a barrier and / between the rings."""
    if "rings" not in plan:
        return " ".join(phase_label(*each) for each in enumerate(plan["stages"]))
    return " / ".join(" | ".join(" ".join(side) for side in ring) for ring in plan["rings"])


def _rows(signal: Summary) -> Iterator[dict[str, Any]]:
    """Where no change is advised, the advised values are those in place."""
    plans = dict(zip(SIDES, (signal["now"], signal["advised"] or signal["now"])))
    shown = plans["advised"] or {"stages": [{}], "offset_refers_to": None}
    for n, stage in enumerate(shown["stages"]):
        row = {
            "phase": phase_label(n, stage) if stage else "",
            "movement": "; ".join(stage.get("protected", ())),
            "permitted": "; ".join(stage.get("permitted", ())),
            "coordinated": "yes" * stage.get("coordinated", False),
            "sequence": sequence_of(shown) if stage else "",
            "offset_refers_to": shown["offset_refers_to"],
        }
        row |= {column(key, side): plan and plan[key] for key in OF_PLAN for side, plan in plans.items()}
        own = {side: _same_stage(plan, shown, n) for side, plan in plans.items()}
        for side in SIDES[: 1 if signal["advised"] else 2]:  # what a crosswalk needs is not known to be in place
            if not own[side].get("walk_is_given"):
                own[side] = {**own[side], "walk_s": None, "flashing_dont_walk_s": None}
        row |= {column(name, side): own[side].get(key) for key, name in OF_PHASE.items() for side in SIDES}
        yield row | {"note": advice_in_words(signal)}


def _same_stage(plan: Summary | None, shown: Summary, n: int) -> Summary:
    return plan["stages"][n] if plan and len(plan["stages"]) == len(shown["stages"]) else {}


def advice_in_words(signal: Summary) -> str:
    if signal["why_no_change"]:
        return f"no change, because {signal['why_no_change']}"
    if (change_s := signal.get("offset_change_s")) is None:
        return ""
    move = (
        f"make the offset {abs(change_s):g} s {'later' if change_s > 0 else 'earlier'}"
        if change_s
        else "keep the offset"
    )
    return f"{move} and change nothing else, because the map is in doubt and its stages may not be the street's"


def timing_table(junctions: Sequence[Summary], periods: Sequence[Summary]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        {"junction": junction["junction"], "junction_name": junction["name"]}
        | {key: period[key] for key in ("days", "from", "to")}
        | row
        for n, junction in enumerate(junctions)
        for period in periods
        for row in _rows(period["signals"][n])
    )
