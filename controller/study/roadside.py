"""Every RSU of a network, each hearing only the reports near its own roads."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from controller.control.timing import advised_laws, advised_plan
from controller.domain.board import Beliefs
from controller.domain.grid import cells_along
from controller.domain.report import Report
from controller.domain.signal import Signal
from controller.results.scores import number
from controller.rsu import Rsu, Update

CELL_M = 30.0


class Roadside:
    def __init__(self, rsus: Sequence[Rsu]) -> None:
        self.rsus = rsus
        self._beliefs: list[Beliefs] = []
        self._in_range: dict[tuple[float, float], list[int]] = defaultdict(list)
        for i, rsu in enumerate(rsus):
            own = [road for road in rsu.junction.roads if (road.approach, road.exit, road.crosses) != (None,) * 3]
            for cell in set().union(*(cells_along(road.shape, CELL_M, 1) for road in own)):
                self._in_range[cell].append(i)

    def step(self, time: float, reports: list[Report], signals: Sequence[Signal]) -> list[Update]:
        """One update per junction on a whole second, and none between."""
        heard = [reports]
        if len(self.rsus) > 1:
            heard = [[] for _ in self.rsus]
            in_range = self._in_range.get
            for report in reports:
                for i in in_range((report[2] // CELL_M, report[3] // CELL_M), ()):
                    heard[i].append(report)
        updates = [
            update for rsu, near, signal in zip(self.rsus, heard, signals) if (update := rsu.step(time, near, signal))
        ]
        if updates:
            self._beliefs = [update.beliefs for update in updates]
        return updates

    def learned(self, with_plans: bool) -> dict[str, Any]:
        """What the RSUs have learned by now, for the summary."""
        weights = [1 / max(rsu.p_sd / rsu.p_estimate, 0.01) ** 2 for rsu in self.rsus]
        laws = {
            name: law
            for rsu, beliefs in zip(self.rsus, self._beliefs)
            for name, law in advised_laws(rsu.junction, beliefs).items()
        }
        approaches = [
            {
                "junction": rsu.junction.id,
                "approach": approach.id,
                "arrival_rate": number(belief.traffic.arrival_rate),
                "turn_shares": dict(zip(approach.exits, map(number, belief.traffic.turn_shares))),
                "learned": {
                    name: {"mean": number(mean), "sd": number(sd)}
                    for name, (mean, sd) in rsu.learned(approach.id).items()
                },
                **dict(zip(("best_alpha", "best_red_ratio"), map(number, laws.get(approach.id, (None, None))))),
                "movements": rsu.movements(approach.id),
                "paper_p": number(belief.paper.p),
                "biased_p": number(belief.paper.biased_p),
                "paper_arrival_rate": number(belief.paper.arrival_rate),
            }
            for rsu, beliefs in zip(self.rsus, self._beliefs)
            for approach, belief in zip(rsu.junction.approaches, beliefs)
        ]
        full = [f"{name} for {seconds} s" for rsu in self.rsus for name, seconds in rsu.overflow_s.items()]
        left_alone: dict[str, list[str]] = defaultdict(list)
        for rsu in self.rsus:
            for reason, names in rsu.notes.items():
                left_alone[reason] += names
        return {
            "p_estimate": number(sum(w * rsu.p_estimate for w, rsu in zip(weights, self.rsus)) / sum(weights)),
            "junctions": [
                {
                    "junction": rsu.junction.id,
                    "p_estimate": number(rsu.p_estimate),
                    "p_sd": number(rsu.p_sd),
                    "plan": advised_plan(rsu.junction, rsu.settings, beliefs) if with_plans else None,
                }
                for rsu, beliefs in zip(self.rsus, self._beliefs)
            ],
            "approaches": approaches,
            "warnings": [
                "The queue reached ρ*, the end of the watched road, so demand is not moderate and the estimates "
                f"leave out what stands beyond: {', '.join(full)}."
            ]
            if full
            else [],
            "notes": [f"{reason}: {', '.join(names)}." for reason, names in left_alone.items()],
        }
