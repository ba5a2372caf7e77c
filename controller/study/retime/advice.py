"""Settles which of the chosen plans are advised. They must gain in SUMO, and be safe there all day."""

from collections.abc import Sequence
from gzip import decompress
from itertools import groupby
from typing import NamedTuple

from controller.domain.signal import Program
from controller.retiming.groups import Plan
from controller.study.retime.check import FIRST_SEED, WATCHED_SEEDS, Checked, day_ratio, sifted
from controller.study.retime.schedule import Schedule, schedule_of
from controller.study.retime.stages import Begin
from controller.study.retime.twin import Twin

COSTS_ELSEWHERE = "the clearances and pedestrian times that it would get in other hours cost what its plan saves"


class Day(NamedTuple):
    """The weekdays, or the weekends."""

    periods: list[Checked]
    schedule: Schedule


def _completed(day: Sequence[Checked]) -> list[Checked]:
    """A signal that is retimed in some hours is written for the whole day, so its other hours keep the rules too."""
    retimed = {n for each in day for plan in each.plans for n in plan if not each.period.signals[n].is_anchor}
    return [
        each._replace(made_safe={n: safe for n in sorted(retimed) if (safe := each.period.signals[n].made_safe)})
        for each in day
    ]


def _without(checked: Checked, reasons: dict[int, str]) -> Checked:
    """Return the period without the plans of the groups that hold any of these signals."""
    kept = []
    for plan in checked.plans:
        if own := [n for n in plan if n in reasons]:
            others = (
                f"it would share a cycle with signal {checked.period.signals[own[0]].junction.id}, which gets no plan"
            )
            checked.refused.update((n, reasons.get(n, others)) for n in plan)
        else:
            kept.append(plan)
    return checked._replace(plans=kept)


def _simulated(twin: Twin, day: Sequence[Checked], earlier: Sequence[dict[int, Program]]) -> list[Checked]:
    """Simulate again the periods whose programs differ from the earlier ones."""
    todo = [n for n, each in enumerate(day) if each.programs and each.programs != earlier[n]]
    seeds = range(FIRST_SEED, FIRST_SEED + len(day[0].now))
    cases = (
        [twin.case(day[n].period, day[n].programs, seed, seed in seeds[:WATCHED_SEEDS]) for seed in seeds] for n in todo
    )
    runs = dict(zip(todo, twin.run(cases)))
    return [
        each._replace(advised=runs.get(n, each.advised) if each.programs else each.now) for n, each in enumerate(day)
    ]


def _settled(twin: Twin, day: list[Checked]) -> Day:
    """Where a group's plan is refused, the rest are simulated again without it. So the gain is that of the advice."""
    simulated: list[dict[int, Program]] = [{}] * len(day)
    while True:
        day = _simulated(twin, _completed(day), simulated)
        simulated, plans = [each.programs for each in day], [each.plans for each in day]
        day = [sifted(each, twin.settings.retiming.check) for each in day]
        if [each.plans for each in day] != plans:
            continue
        schedule = schedule_of(decompress(twin.scene.net), day, twin.settings)
        reasons = schedule.unsafe
        if not reasons and any(each.amended for each in day) and day_ratio(day).high >= 1:
            reasons = {n: COSTS_ELSEWHERE for each in day for n in each.amended}
        if not reasons:
            return Day(day, schedule)
        day = [_without(each, reasons) for each in day]


def settled(twin: Twin, checks: Sequence[Checked], chosen: Sequence[Sequence[Plan]], begin: Begin) -> list[Day]:
    """Return the weekdays and then the weekends, as far as the feed has them."""
    checks = [each._replace(plans=list(plans)) for each, plans in zip(checks, chosen)]
    begin("check", sum(len(each.now) for each in checks if each.plans))
    return [_settled(twin, list(day)) for _, day in groupby(checks, lambda each: each.period.hours.on_weekend)]
