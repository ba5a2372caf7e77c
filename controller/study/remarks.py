"""What a summary says in words: that its control was unsafe or had nothing to correct, or that data is lacking."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from controller.domain.junction import JunctionMap
from controller.domain.lanes import TwoLanes, ratio
from controller.rsu.control.laws import planned_reds_s
from controller.support.errors import some

NEAR = 0.03  # a difference in share that no driver would notice
_TRY = "To see moved red time cut the delay, try --scenario lopsided."


def idle_laws(control: str, junctions: Sequence[JunctionMap], flows: Mapping[str, Mapping[str, float]]) -> list[str]:
    """Say so if the paper's laws have little or nothing to do. `flows` has each approach's traffic by exit."""
    if control not in ("alpha", "red", "balance"):
        return []
    advice_acts = red_acts = False
    for junction in junctions:
        for approach in junction.approaches:
            flow = [flows[approach.id].get(name, 0.0) for name in approach.exits]
            if len(approach.lanes) != 2 or not sum(flow):
                continue
            shares = TwoLanes.of(approach, [each / sum(flow) for each in flow])
            reds_s = planned_reds_s(junction, approach)
            alpha = shares.best_alpha(ratio(*reds_s))
            advice_acts |= abs(alpha - 0.5) * shares.both > NEAR
            load_n = shares.loads(shares.best_alpha(1.0) if control == "red" else alpha)[0]
            red_acts |= sum(reds_s) > 0 and abs(load_n - reds_s[1] / sum(reds_s)) > NEAR
    if red_acts and control != "alpha":
        return []
    if advice_acts and control != "red":
        if control == "alpha":
            return []
        return [
            f"The choice of lanes alone can balance this traffic, so `{control}` has no need to move red time. {_TRY}"
        ]
    return [
        f"`{control}` has nothing to correct with these lanes and turning flows, so expect about the same delay as "
        f"with no control. {_TRY}"
    ]


def unsafe_warnings(run: Mapping[str, Any]) -> list[str]:
    """For a run's summary, or for one of those that it is compared with."""
    safety = run["safety"]
    if not safety["violations"]:
        return []
    counts = ", ".join(f"{rule} {count}" for rule, count in safety["by_rule"].items())
    return [
        f"`{run['control']}` is unsafe, so no street could have its figures. It broke the signal's rules "
        f"{safety['violations']} times ({counts}). The first was at signal {safety['examples'][0]}."
    ]


def too_few_probes(junctions: Sequence[Mapping[str, Any]]) -> list[str]:
    """For a replay, where no truth shows how poor the estimates are."""
    if not (thin := [f"{each['junction']} ({each['probes']} probes)" for each in junctions if not each["enough_data"]]):
        return []
    return [
        f"There are too few probes or cycles to learn from at {some(thin)}. The queues, flows and penetration rate "
        "are not shown there, and the values in the files are mostly starting guesses. Replay a longer time."
    ]


class _Tally:
    """The remarks on one scenario count as one if they differ only in their figures, or after a colon."""

    def __init__(self) -> None:
        self._controls: dict[tuple[str, str], list[str]] = defaultdict(list)  # of each run
        self._examples: dict[tuple[str, str], str] = {}

    def add(self, scenario: str, control: str, remarks: Iterable[str]) -> None:
        for remark in remarks:
            kind = scenario, re.sub(r"[\d.]+", "", remark.partition(":")[0])
            self._controls[kind].append(f"`{control}`")
            self._examples.setdefault(kind, remark)

    def sentences(self) -> list[str]:
        return [
            f"In {len(controls)} of the runs of {kind[0]}, under {', '.join(sorted(set(controls)))}: "
            f"{self._examples[kind]}"
            for kind, controls in sorted(self._controls.items())
        ]


def remarks_of_runs(runs: Iterable[tuple[str, Mapping[str, Any]]]) -> tuple[list[str], list[str]]:
    """A sweep's notes and warnings, from those of its runs. It has its own word on the unsafe ones."""
    notes, warnings = _Tally(), _Tally()
    for scenario, summary in runs:
        notes.add(scenario, summary["control"], set(summary["left_alone"]))
        warnings.add(scenario, summary["control"], set(summary["warnings"]).difference(unsafe_warnings(summary)))
    return notes.sentences(), warnings.sentences()
