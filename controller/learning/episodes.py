"""One network, read once, on which one run after another is stepped by its caller. Both environments stand on it."""

import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from controller.domain.belief import Beliefs
from controller.domain.frame import TrueQueues
from controller.domain.junction import JunctionMap
from controller.domain.names import TRUTH
from controller.domain.signal import Signal
from controller.learning.rewards import Reward, reward_of
from controller.report.results import RunResult
from controller.rsu.control import can_skip
from controller.rsu.control.agent.observation import COUNTS, Observe
from controller.rsu.control.agent.policy import Act, Agent, Policy
from controller.rsu.estimation import ESTIMATORS, estimator_names
from controller.rsu.signals.plan import Plan
from controller.rsu.single import Rsu
from controller.settings.run import RunSettings, run_settings
from controller.simulation.inputs import blaming, scratch_parent
from controller.study.classes import take_classes
from controller.study.given_history import collected
from controller.study.loop import Stepping, site_in
from controller.study.plugins import CONTROLLER, load_plugins, plugged_in
from controller.study.single import check_names, summary_steps, written_steps
from controller.support.errors import InputError, RunError, check_known, suggest
from controller.support.reading import remembering_reads
from controller.support.scratch import scratch_folder

AGENT = "agent"  # the control's name in an episode's summary
DRAWN_SEEDS = (10_000, 2**31)  # of episodes that are given none. Training thus never meets a sweep's usual seeds


class Outcome(NamedTuple):
    """Of a reset or a step. Each mapping is by signal."""

    observations: dict[str, Any]
    rewards: dict[str, float]
    terminated: bool  # the last vehicle has arrived
    truncated: bool  # the time is up
    infos: dict[str, dict[str, Any]]


def _settings(config: str | Path | None, options: dict[str, Any], has_out: bool) -> RunSettings:
    """Unless told otherwise, an episode runs no estimator that it does not need, and no other control."""
    if options.get("control") is not None:
        raise InputError("control: here the agent is the control. To compare it with others, name them in `against`.")
    given = run_settings(config, **options)
    if not has_out and (given.record or given.timing):
        raise InputError("record and timing write files, so they need `out`.")
    defaults = {"estimators": (), "compare": False, "skip_stages": True}
    unset = {key: value for key, value in defaults.items() if key not in given.model_fields_set}
    return given.model_copy(update={**unset, "control": AGENT})


def _check_choice(argument: str, choice: object) -> None:
    if not callable(choice):
        check_known(argument, choice, [COUNTS, TRUTH, *ESTIMATORS])


class Episodes:
    def __init__(
        self,
        scenario: str | Path | None = None,
        *,
        observation: str | Observe | None = None,
        reward: str | Reward | None = None,
        decision_s: int = 5,
        config: str | Path | None = None,
        out: str | Path | None = None,
        overwrite: bool = False,
        **options: Any,
    ) -> None:
        options, classes = take_classes({"scenario": scenario, **options})
        with remembering_reads() as self._read:
            settings = _settings(config, options, out is not None)
            self._bundle = collected(settings)
        self._plugins = load_plugins(self._bundle.plugins, classes, settings.plugin_parameters)
        observation = settings.control_from if observation is None else observation
        if reward is None:
            reward = observation if isinstance(observation, str) else settings.control_from
        with plugged_in(self._plugins):
            check_names(settings)
            estimator_names(settings.estimators)
            _check_choice("observation", observation)
            _check_choice("reward", reward)
        self._policy = Policy(
            None, observation, decision_s=decision_s, skip_stages=settings.skip_stages,
            needs=settings.estimators or (), control_from=settings.control_from,
        )  # fmt: skip
        scored = [reward] if isinstance(reward, str) and reward not in (COUNTS, TRUTH) else []
        self._plugins[CONTROLLER, AGENT] = replace(self._policy, needs=[*self._policy.needs, *scored])
        is_for_a_baseline = "skip_stages" in settings.model_fields_set and any(map(can_skip, settings.against))
        self._settings = settings.model_copy(update={"skip_stages": settings.skip_stages and is_for_a_baseline})
        self._reward, self._out, self._overwrite = reward_of(reward), out, overwrite
        self._first_seed = settings.seed if "seed" in settings.model_fields_set else None
        self._files, self._episode = ExitStack(), ExitStack()
        self._steps: Stepping[Any] | None = None
        self._count = 0
        self._open()
        self.signals = self._drivable()

    def _open(self) -> None:
        self._close = weakref.finalize(self, self._files.close)
        self._scratch = self._files.enter_context(scratch_folder(scratch_parent()))
        self._files.push(self._episode)
        with self._in_context():
            self._site = site_in(self._scratch, self._settings, self._bundle)

    def close(self) -> None:
        """Stop SUMO, and remove the scratch files."""
        self._steps = None
        self._close()

    @contextmanager
    def _in_context(self) -> Iterator[None]:
        """What surrounds a whole run surrounds only each call here, since other environments step in between."""
        with remembering_reads(self._read), blaming(self._bundle, self._scratch), plugged_in(self._plugins):
            yield

    def _drivable(self) -> dict[str, JunctionMap]:
        obstacles = {each.id: Plan(each, self._settings.rsu).why_not_adapted for each in self._site.junctions}
        if all(obstacles.values()):
            name, obstacle = next(iter(obstacles.items()))
            raise InputError(f"No signal here can be driven. {name} cannot, because {obstacle}.")
        return {each.id: each for each in self._site.junctions if not obstacles[each.id]}

    def example(self, signal: str) -> Any:
        """An observation of the empty junction, which shows the form of all."""
        junction, policy = self.signals[signal], self._policy
        with self._in_context():
            source = policy.fixed_control_from or self._settings.control_from
            rsu = Rsu(junction, self._settings.rsu, estimators=(), control=AGENT, control_from=source)
            nobody = [0.0] * len(junction.lanes)
            update = rsu.step(1, [], Signal(junction.intervals[0].state, 0), truth=TrueQueues(nobody, nobody, nobody))
        assert update is not None and rsu.network.control
        return cast(Agent, rsu.network.control.controllers[0]).observe(update.beliefs)

    def policy(self, act: Act | Mapping[str, Act], name: str) -> Policy:
        return replace(self._policy, act=act, name=name)

    def seed_for(self, given: int | None) -> int | None:
        """The setting `seed` is that of the first episode."""
        return self._first_seed if given is None and not self._count else given

    def reset(self, seed: int | None, random: np.random.Generator) -> Outcome:
        """It ends any episode under way, and simulates the first second of a new one."""
        self._steps = None
        self._episode.close()
        if not self._close.alive:
            self._open()
        self._seed = int(random.integers(*DRAWN_SEEDS)) if seed is None else int(seed) % DRAWN_SEEDS[1]
        settings, self._count = self._settings.model_copy(update={"seed": self._seed}), self._count + 1
        steps: Stepping[Any] = summary_steps(self._site, settings)
        if self._out is not None:
            folder = Path(self._out, f"episode-{self._count}-seed{self._seed}")
            steps = written_steps(self._site, settings, folder, self._overwrite)
        self._episode.enter_context(closing(steps))
        with self._in_context():
            self._listener, second = next(steps)
        self._steps, self._time = steps, second.time
        rsus = self._listener.rsus
        self._places = {each.id: j for j, each in enumerate(rsus.map.junctions) if each.id in self.signals}
        assert rsus.control
        self._agents = {signal: cast(Agent, rsus.control.controllers[j]) for signal, j in self._places.items()}
        self._rewarded = list(self._places.values())
        return self._outcome({}, None)

    def step(self, actions: Mapping[str, Any]) -> Outcome:
        """A signal that gets no action keeps to its last request."""
        if (steps := self._steps) is None:
            raise RunError("No episode is under way. Call reset() first.")
        for signal in actions.keys() - self.signals.keys():
            raise InputError(f"'{signal}' is no agent. {suggest(signal, self.signals)}")
        stages = {signal: self._agents[signal].checked(action) for signal, action in actions.items()}
        for signal, stage in stages.items():
            self._agents[signal].take(stage)
        totals, seconds, summary, self._steps = np.zeros(len(self.signals)), 0, None, None
        with self._in_context():
            try:
                while seconds < self._policy.decision_s or self._time + 1 > self._site.inputs.end_s:
                    listener, second = next(steps)
                    self._time, seconds = second.time, seconds + 1
                    totals += self._reward(listener.beliefs, second.truth, self._rewarded)
                self._steps = steps
            except StopIteration as end:
                summary = end.value.summary if isinstance(end.value, RunResult) else end.value
        return self._outcome(dict(zip(self._places, (totals / max(seconds, 1)).tolist())), summary)

    def _beliefs(self, signal: str) -> Beliefs:
        return Beliefs(self._listener.beliefs, self._places[signal])

    def mask(self, signal: str) -> np.ndarray:
        if not self._count:
            raise RunError("No episode is under way. Call reset() first.")
        return self._agents[signal].mask(self._beliefs(signal))

    def _outcome(self, rewards: dict[str, float], summary: dict[str, Any] | None) -> Outcome:
        observations, infos = {}, {}
        shared = {"time": self._time, "seed": self._seed} | ({"summary": summary} if summary else {})
        for signal, agent in self._agents.items():
            observations[signal] = agent.observe(beliefs := self._beliefs(signal))
            infos[signal] = {"action_mask": agent.mask(beliefs), **shared}
        has_ended, is_timed = summary is not None, self._site.inputs.end_s < np.inf
        return Outcome(observations, rewards, has_ended and not is_timed, has_ended and is_timed, infos)
