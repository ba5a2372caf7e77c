"""The roadside unit of one junction, which its user steps at any pace. It is a network of one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from controller.domain.belief import Beliefs
from controller.domain.frame import TrueQueues
from controller.domain.junction import JunctionMap
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.domain.report import Detection, Report
from controller.domain.request import Command
from controller.domain.signal import Signal
from controller.parameters.rsu import Hearing, Known, RsuSettings
from controller.rsu.network import RsuNetwork
from controller.rsu.sensing.inbox import Inbox


class Update(NamedTuple):
    """An RSU's output for one whole second."""

    time: float
    beliefs: Beliefs  # in the order of the map's approaches
    commands: Sequence[Command]


class Rsu:
    """It is deterministic, and cannot tell a simulation from a street. It can be copied and pickled at any time."""

    def __init__(
        self,
        junction: JunctionMap,
        settings: RsuSettings | None = None,
        *,
        estimators: Sequence[str] | None = None,
        control: str = "none",
        known: Known | None = None,
        control_from: str = DEFAULT_ESTIMATOR,
        hearing: Hearing | None = None,
        skip_stages: bool = False,
    ) -> None:
        self.junction, self.settings = junction, settings or RsuSettings()
        self.network = RsuNetwork(
            [junction], self.settings, hearing=hearing or Hearing(), estimators=estimators, control=control,
            known=known, control_from=control_from, skip_stages=skip_stages,
        )  # fmt: skip
        self._inbox = Inbox(self.settings.tracks.longest_pause_s)
        self._update: Update | None = None

    def step(
        self,
        time: float,
        reports: Iterable[Report],
        signal: Signal,
        *,
        truth: TrueQueues | None = None,
        detections: Iterable[Detection] = (),
    ) -> Update | None:
        """Take the reports and detections heard since the last step, and the signal shown up to `time`.

        On a whole second it returns an update. Whole seconds that were missed are made up first, without control.
        `truth` is needed by control_from="truth", and is read by nothing else.
        """
        time, beliefs = round(time, 3) if time % 1 else time, None
        for frame in self._inbox.frames(time, reports, signal, detections):
            beliefs = self.network.observe(frame, truth)
        if time % 1:
            return None
        if beliefs is None:  # this second has been stepped already
            return self._update and self._update._replace(commands=[])
        self._update = Update(time, Beliefs(beliefs, 0), self.network.act(beliefs)[0])
        return self._update

    @property
    def p_estimate(self) -> float:
        """The penetration rate as learned so far, also where the true one is given."""
        return self.network.traffic.penetrations[0].estimate.p
