"""What summary.json says of the plans and their gain."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from controller.domain.cycle import nearest_shift
from controller.domain.signal import Program
from controller.parameters.rsu import RsuSettings
from controller.results.scores import number
from controller.retiming.in_place import InPlace
from controller.retiming.sheets import described
from controller.rsu.signals.monitor import safety_summary
from controller.study.retime.advice import Day
from controller.study.retime.check import Checked, lost_in_a_day_s, mean_delays
from controller.study.retime.effects import corridor_figures, who_pays
from controller.study.retime.evidence import Evidence
from controller.study.retime.twin import Twin
from controller.trips.day import DAYS, clock_time
from controller.trips.intervals import Estimate, ratio_of
from controller.trips.measures import Z
from controller.trips.names import movement_names

LEAST_PROBES = 20  # of a movement whose simulated delay is shown beside the measured
ALONE = "its map is in doubt, so only its offset may change, and no neighbour on its cycle gains by that"
NO_ROOM = "no cycle that was tried has room for the times that it owes the street"


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(json.loads(table.to_json(orient="records", double_precision=3)))


def with_interval(name: str, estimate: Estimate) -> dict[str, float | None]:
    return {f"{name}{end}": number(value) for end, value in zip(("", "_low", "_high"), estimate)}


def _model_errors(twin: Twin, day: Sequence[Checked]) -> tuple[float, float]:
    """Return the standard errors of a foretold gain, as shares of it, that no number of simulations would lessen.

    The first is SUMO's own, with the share by which it misses the measured delay. The second is that of a map in doubt.
    """
    params, misfit, doubt = twin.settings.retiming.check, 0.0, 0.0
    for each in (each for each in day if each.programs):
        street_s, _, simulated_s = mean_delays(
            each.period.street, twin.met(each.now), np.ones(len(twin.movements), bool)
        )
        misfit = max(misfit, abs(1 - street_s / max(simulated_s, 1.0)))
        doubt = max(doubt, sum(each.period.signals[n].kept is not None for n in each.programs) / len(each.programs))
    return math.hypot(params.model_error, misfit), params.map_error * math.sqrt(doubt)


def gain_over(twin: Twin, day: Sequence[Checked]) -> dict[str, Any]:
    """A plan that was fitted to a wrong map gains less in the street, so the map's error is taken off the gain.

    The hours saved are as uncertain as p, too.
    """
    (now_s, advised_s), errors = lost_in_a_day_s(day), _model_errors(twin, day)
    ratio, hours, ratios = ratio_of(now_s, advised_s), now_s.mean() / 3600, (advised_s + 1) / (now_s + 1)
    value, unknown = ratio.value + errors[1] * max(1 - ratio.value, 0), Z * math.hypot(*errors) * (1 - ratio.value)
    below, above = math.hypot(ratio.value - ratio.low, unknown), math.hypot(ratio.high - ratio.value, unknown)
    ratio = Estimate(value, max(value - below, 0.0), value + above)
    saved = hours * (1 - ratio.value)
    half = math.hypot(hours * (ratio.high - ratio.low) / 2, Z * twin.penetration_sd * saved)
    return {
        "days": DAYS[day[0].period.hours.on_weekend],
        "hours": sum(each.period.hours.to_s - each.period.hours.from_s for each in day) / 3600,
        **with_interval("delay_ratio", ratio),
        "delay_ratio_by_seed": [number(each) for each in ratios],
        "vehicle_hours_now": number(hours, 1),
        **with_interval("vehicle_hours_saved", Estimate(saved, saved - half, saved + half)),
    }


def _fit(twin: Twin, checked: Checked) -> dict[str, Any]:
    """How well SUMO reproduces the control delay under the timing in place."""
    street, simulated, junctions = checked.period.street, twin.met(checked.now), twin.scene.junctions
    names = [(junction.id, name) for junction in junctions for name in movement_names(junction)]
    overall = mean_delays(street, simulated, np.ones(len(names), bool))
    columns = street.probes, street.mean(street.delay_s), simulated.mean(simulated.delay_s)
    return dict(zip(("measured_s", "measured_error_s", "simulated_s"), map(number, overall))) | {
        "movements": [
            {
                "junction": id_,
                "movement": name,
                "probes": int(probes),
                "measured_s": number(one, 1),
                "simulated_s": number(other, 1),
            }
            for (id_, name), probes, one, other, seen in zip(names, *columns, simulated.probes)
            if probes >= LEAST_PROBES and seen
        ]
    }


def _signal(signal: InPlace, advised: Program | None, refusal: str, settings: RsuSettings) -> dict[str, Any]:
    now, change_s = signal.program if signal.is_known else None, None
    if signal.kept and now and advised:
        change_s = nearest_shift(advised.offset_s - now.offset_s, now.cycle_s)
    return {
        "junction": signal.junction.id,
        "now": described(signal.junction, now, settings),
        "advised": described(signal.junction, advised, settings),
        "offset_change_s": change_s,
        "why_no_change": None if advised else signal.why_not_retimed or refusal,
    }


def _signals(checked: Checked, settings: RsuSettings) -> Iterator[dict[str, Any]]:
    for n, signal in enumerate(checked.period.signals):
        yield _signal(
            signal, checked.programs.get(n), checked.refused.get(n, ALONE if signal.kept else NO_ROOM), settings
        )


def periods_in_place(evidence: Evidence) -> Iterator[dict[str, Any]]:
    """Yield each period with what its signals run, where no plan was sought."""
    for hours, _ in evidence.plan_hours():
        signals = [_signal(each, None, "no plan was sought", evidence.settings.rsu) for each in evidence.signals(hours)]
        yield hours.described | {"signals": signals}


def plans_summary(twin: Twin, days: Sequence[Day]) -> dict[str, Any]:
    checks, junctions = [each for day in days for each in day.periods], twin.scene.junctions
    audits = [monitor for day in days for monitor in day.schedule.monitors]
    return {
        "gain": gain_over(twin, days[0].periods),
        "weekend_gain": gain_over(twin, days[1].periods) if days[1:] else None,
        "safety": safety_summary(audits) if audits else {"violations": 0},
        "drivers": {name: number(value, 2) for name, value in twin.drivers._asdict().items()},
        "periods": [
            {
                **each.period.hours.described,
                "probes": len(each.period.demand.route),
                "gain": gain_over(twin, [each]),
                "fit": _fit(twin, each),
                "groups": [[junctions[n].id for n in plan if n in each.programs] for plan in each.plans],
                "corridor": list(corridor_figures(twin, each)),
                "who_pays": who_pays(twin, each),
                "signals": list(_signals(each, twin.settings)),
            }
            for each in checks
        ],
    }


def logged_timing(evidence: Evidence, settings: RsuSettings) -> Iterator[dict[str, Any]]:
    """Of the signals whose timing was not inferred."""
    for junction, studied in zip(evidence.junctions, evidence.studied):
        for found in () if studied.inferred_timing else studied.found:
            times = {"days": DAYS[found.on_weekend], "from": clock_time(found.from_s), "to": clock_time(found.to_s)}
            yield {"junction": junction.id, **times, "plan": described(junction, found.program, settings)}
