"""One running simulation: probe reports and signal states out, commands in."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from controller.domain.command import Advice, Command
from controller.domain.junction import JunctionMap
from controller.domain.report import Report
from controller.domain.signal import Signal
from controller.settings.run import RunSettings
from controller.simulation.additions import write_additions
from controller.simulation.backend import start_sumo
from controller.simulation.drivers import AdvisedDrivers
from controller.simulation.inputs import SumoInputs
from controller.simulation.programs import drop_header
from controller.simulation.sampling import probe_draw, pseudonym
from controller.simulation.truth import Truth

PROBE_COLOUR, OTHER_COLOUR = (230, 159, 0, 255), (170, 170, 170, 255)


def _write_config(inputs: SumoInputs, junctions: Sequence[JunctionMap], settings: RunSettings, tripinfo: Path) -> Path:
    write_additions(inputs.folder / "probequeue.add.xml", junctions, settings)
    defaults = {"no-step-log": "true"}
    if not {"log", "error-log"} & inputs.options.keys():
        defaults["no-warnings"] = "true"
    if settings.gui:
        defaults |= {"start": "true", "quit-on-end": "true", "delay": "50"}
    ours = {
        "additional-files": ",".join(filter(None, [inputs.options.get("additional-files"), "probequeue.add.xml"])),
        "seed": str(settings.seed),
        "tripinfo-output": str(tripinfo),
        "tripinfo-output.write-unfinished": "true",
        "tripinfo-output.write-undeparted": "true",
    }
    return inputs.write_config(**defaults | inputs.options | ours)


class World:
    """`p` is the largest share of probes that any listener wants."""

    def __init__(
        self, sumo: Any, inputs: SumoInputs, junctions: Sequence[JunctionMap], settings: RunSettings, p: float
    ) -> None:
        self._sumo = sumo
        self._inputs = inputs
        self._settings = settings
        self._p = p
        self._junctions = [junction.id for junction in junctions]
        self.true_queues = Truth(sumo, junctions).queues
        approaches = [approach for junction in junctions for approach in junction.approaches]
        self._drivers = AdvisedDrivers(sumo, approaches, settings.drivers, settings.seed, settings.p)
        for approach, share in inputs.splits.items():
            self._drivers.advise(Advice(approach, share))
        self._probes: dict[str, tuple[str, float]] = {}
        self.draws: dict[str, float] = {}
        self.signals = [Signal("", inputs.begin_s)] * len(junctions)
        self.teleports = 0

    def steps(self) -> Iterator[tuple[float, list[Report]]]:
        """Advance to the end, and yield the time and the probes' true reports after each step."""
        sumo, signals, probes = self._sumo, self.signals, self._probes
        step, state_of = sumo.simulation.step, sumo.trafficlight.getRedYellowGreenState
        departed, arrived = sumo.simulation.getDepartedIDList, sumo.simulation.getArrivedIDList
        position, speed, angle = sumo.vehicle.getPosition, sumo.vehicle.getSpeed, sumo.vehicle.getAngle
        new = tuple.__new__  # skips NamedTuple's constructor, a large part of this loop's cost
        inputs = self._inputs
        step_ms = round(inputs.step_s * 1000)
        time = inputs.begin_s
        open_ended = math.isinf(inputs.end_s)
        for time_ms in count(round(time * 1000) + step_ms, step_ms):
            if time_ms > inputs.end_s * 1000:
                break
            step()
            # SUMO switches a signal at the start of a step, so a new state has held since the last time.
            for i, junction in enumerate(self._junctions):
                if (state := state_of(junction)) != signals[i][0]:
                    signals[i] = Signal(state, time)
            time = time_ms / 1000
            for vehicle in departed():
                self._enter(vehicle)
            for vehicle in arrived():
                self._leave(vehicle)
            reports = []
            for vehicle, (name, length) in probes.items():
                x, y = position(vehicle)
                if x > -1e9:  # a teleporting vehicle is nowhere
                    # Rounded as a recording holds them; speed downward, which keeps "slower than 0.1" exact.
                    x, y = round(x * 100) / 100, round(y * 100) / 100
                    heading = round(angle(vehicle) * 10) / 10
                    reports.append(new(Report, (name, time, x, y, int(speed(vehicle) * 100) / 100, heading, length)))
            yield time, reports
            if time_ms % 1000 == 0:
                self._drivers.update()
                if open_ended and not sumo.simulation.getMinExpectedNumber():
                    break
        self.teleports = int(sumo.simulation.getParameter("", "stats.teleports.total"))

    def _enter(self, vehicle: str) -> None:
        draw = probe_draw(self._settings.seed, vehicle)
        if draw < self._p:
            name = pseudonym(self._settings.seed, vehicle)
            self._probes[vehicle] = (name, round(self._sumo.vehicle.getLength(vehicle), 2))
            self.draws[name] = draw
        if self._settings.gui:
            self._sumo.vehicle.setColor(vehicle, PROBE_COLOUR if draw < self._p else OTHER_COLOUR)

    def _leave(self, vehicle: str) -> None:
        self._drivers.forget(vehicle)
        if probe := self._probes.pop(vehicle, None):
            del self.draws[probe[0]]

    def apply(self, junction: str, commands: Iterable[Command]) -> None:
        for command in commands:
            if isinstance(command, Advice):
                self._drivers.advise(command)
            else:
                self._sumo.trafficlight.setRedYellowGreenState(junction, command.state)


@contextmanager
def simulate(inputs: SumoInputs, junctions: Sequence[JunctionMap], settings: RunSettings, p: float) -> Iterator[World]:
    """SUMO leaves tripinfo.xml in the folder of the inputs."""
    written = inputs.folder / "tripinfo.xml"
    arguments = ["-c", str(_write_config(inputs, junctions, settings, written))]
    with start_sumo(arguments, settings.backend, settings.gui, inputs.folder / "sumo.log") as sumo:
        yield World(sumo, inputs, junctions, settings, p)
    drop_header(written)
