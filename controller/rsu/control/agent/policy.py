"""The one controller behind an environment's agents and a trained policy, so that both meet the same rules."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from controller.domain.belief import Beliefs, SignalStatus
from controller.domain.junction import JunctionMap
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.domain.notes import left_alone
from controller.domain.request import Request, RequestStage
from controller.domain.signal import Signal
from controller.parameters.rsu import RsuSettings
from controller.rsu.control.agent.observation import COUNTS, Observe, observe_counts, observe_queues
from controller.rsu.signals.plan import Plan
from controller.rsu.signals.skipping import skips_from
from controller.support.errors import InputError

Act = Callable[[Any, np.ndarray], Any]  # from an observation and a mask to a stage
LONGEST_DECISION_S = 600


@dataclass(frozen=True, eq=False)
class Policy:
    """A function `act(observation, mask)` as a control for runs and sweeps, or a function for each signal's id."""

    act: Act | Mapping[str, Act] | None  # None in an environment, whose caller acts
    observation: str | Observe = DEFAULT_ESTIMATOR
    _: KW_ONLY
    decision_s: int = 5
    skip_stages: bool = True
    name: str = "policy"
    needs: Sequence[str] = ()  # the estimators that its own observation reads by name
    control_from: str | None = None  # the queues that its own observation reads, if not those of the run

    def __post_init__(self) -> None:
        if self.decision_s not in range(1, LONGEST_DECISION_S + 1):
            raise InputError(
                f"decision_s: should be a whole number from 1 to {LONGEST_DECISION_S}, not {self.decision_s!r}."
            )
        if not isinstance(self.observation, str) and not callable(self.observation):
            raise InputError(f"observation: should be a name or a function, not {self.observation!r}.")

    @property
    def reads_queues(self) -> bool:
        return self.observation != COUNTS

    @property
    def fixed_control_from(self) -> str | None:
        if isinstance(self.observation, str):
            return self.observation if self.reads_queues else None
        return self.control_from

    def __call__(self, junction: JunctionMap, settings: RsuSettings) -> "Agent":
        return Agent(Plan(junction, settings), self)


class Agent:
    """Every `decision_s` it asks the signal machine for a stage. Stages go by their place in `junction.stages`."""

    def __init__(self, plan: Plan, policy: Policy) -> None:
        self._plan, self._policy, signal = plan, policy, plan.junction.id
        self._act = policy.act.get(signal) if isinstance(policy.act, Mapping) else policy.act
        is_left_out = policy.act is not None and self._act is None
        self.notes = left_alone(signal, plan.why_not_adapted or "the policy has no function for it" * is_left_out)
        built_in = observe_queues if policy.reads_queues else observe_counts
        self.observe: Observe = built_in if isinstance(policy.observation, str) else policy.observation
        self._successors: dict[int, list[int]] = {}
        self._action: int | None = None
        self._due_at = -np.inf

    def _next(self, stage: int) -> int:
        return (stage + 1) % len(self._plan.stages)

    def mask(self, beliefs: Beliefs) -> np.ndarray:
        """1 for each stage that a request could hold, or begin to change to, before the next decision."""
        plan, status = self._plan, beliefs.status
        if (stage := status.coming) is None:
            return np.ones(len(plan.stages), np.int8)
        if stage not in self._successors:
            skips = skips_from(plan, plan.stages[stage]) if self._policy.skip_stages else ()
            self._successors[stage] = [self._next(stage), *(plan.stage_of[interval] for interval in skips)]
        mask, shown_s = np.zeros(len(plan.stages), np.int8), 0.0 if status.stage is None else status.shown_s
        mask[stage] = status.stage is None or shown_s < status.longest_s
        if not mask[stage] or shown_s + self._policy.decision_s > plan.min_s[plan.stages[stage]]:
            mask[self._successors[stage]] = 1
        return mask

    def checked(self, action: Any) -> int:
        """The stage that an action names."""
        stages = len(self._plan.stages)
        try:
            if (stage := operator.index(np.asarray(action).item())) in range(stages):
                return stage
        except (TypeError, ValueError):
            pass
        raise InputError(f"The action {action!r} is no stage. {self._plan.junction.id} has 0 to {stages - 1}.")

    def take(self, stage: int) -> None:
        """The action of this second."""
        self._action = stage

    def has_decision(self, time: float, status: SignalStatus) -> bool:
        return self._action is not None or (self._act is not None and time >= self._due_at)

    def decide(self, time: float, signal: Signal, beliefs: Beliefs) -> Iterator[Request]:
        if self._act is not None and time >= self._due_at and not self.notes:
            self._due_at = time + self._policy.decision_s
            self.take(self.checked(self._act(self.observe(beliefs), self.mask(beliefs))))
        wanted, self._action, coming = self._action, None, beliefs.status.coming
        if wanted is not None and coming is not None:
            yield RequestStage(wanted if self._policy.skip_stages or wanted == coming else self._next(coming))
