"""One running simulation: probe reports and signal states out, commands in."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.domain.frame import Second
from controller.domain.junction import JunctionMap
from controller.domain.loops import SumoLoop
from controller.domain.names import TRUTH
from controller.domain.report import Detection, Report
from controller.domain.request import Advice, Command
from controller.domain.signal import Signal
from controller.settings.run import RunSettings
from controller.simulation.additions import PROGRAM, is_run_by_sumo, write_additions
from controller.simulation.backend import start_sumo
from controller.simulation.drivers import AdvisedDrivers
from controller.simulation.inputs import SumoInputs
from controller.simulation.loops import LoopReader
from controller.simulation.programs import drop_header
from controller.simulation.sampling import class_draw, pseudonym
from controller.simulation.truth import Truth
from controller.support.errors import InputError
from controller.support.scratch import check_room

EXIT_TIMES = "probequeue.routes.xml"  # it is not written where the user asks for SUMO's routes
PROBE_COLOUR, OTHER_COLOUR = (230, 159, 0, 255), (170, 170, 170, 255)
# SUMO's classes that are no motor traffic on a road. They are neither probes nor part of a queue.
NOT_CARS = {
    "bicycle", "scooter", "wheelchair", "pedestrian", "tram", "rail", "rail_urban", "rail_electric",
    "rail_fast", "subway", "cable_car", "ship", "aircraft", "drone",
}  # fmt: skip


def _write_config(inputs: SumoInputs, settings: RunSettings, tripinfo: Path) -> Path:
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
    if settings.emissions:  # every vehicle gets the device without a draw, so the traffic stays the same
        ours |= {"device.emissions.probability": "1", "device.emissions.deterministic": "true"}
        ours["emissions.volumetric-fuel"] = "false"
    if "vehroute-output" not in inputs.options:
        ours["vehroute-output"] = str(inputs.folder / EXIT_TIMES)
        ours |= {
            f"vehroute-output.{name}": "true" for name in ("exit-times", "internal", "last-route", "write-unfinished")
        }
    return inputs.write_config(**defaults | inputs.options | ours)


def _as_report(state: tuple[Any, ...]) -> Report:
    """Round a probe's state as a recording holds it. The speed goes down, which keeps "slower than 0.1" exact."""
    (name, length), time, (x, y), speed, angle = state
    numbers = round(x * 100) / 100, round(y * 100) / 100, int(speed * 100) / 100, round(angle * 10) / 10
    return tuple.__new__(Report, (name, time, *numbers, length))  # NamedTuple's constructor costs as much as all this


class World:
    """A source for the engine. `p` is the largest penetration rate that any listener wants.

    It gives each probe's report of every step if `every_step` is set, and otherwise its newest of each second.
    """

    every_step = True

    def __init__(
        self,
        sumo: Any,
        inputs: SumoInputs,
        junctions: Sequence[JunctionMap],
        settings: RunSettings,
        p: float,
        loops: Sequence[SumoLoop],
    ) -> None:
        self._sumo, self._inputs, self._settings, self._p = sumo, inputs, settings, p
        self._junctions = [junction.id for junction in junctions]
        joined_speed = settings.rsu.driving.joined_speed if settings.control_from == TRUTH else None
        self._not_cars: set[str] = set()
        self._truth = Truth(sumo, junctions, self._not_cars, joined_speed)
        approaches = [approach for junction in junctions for approach in junction.approaches]
        self._drivers = AdvisedDrivers(sumo, approaches, settings)
        for approach, share in inputs.splits.items():
            self._drivers.advise(Advice(approach, share))
        self._loops = LoopReader(sumo, loops)
        self._probes: dict[str, tuple[str, float]] = {}  # by vehicle: its pseudonym and length
        self._gone: list[str] = []  # pseudonyms that may have reported for the last time in this second
        self._states = [""] * len(junctions)
        self._step_ms = round(inputs.step_s * 1000)
        self.draws: dict[str, float] = {}  # by pseudonym
        self.time = inputs.begin_s
        self.vehicles = 0  # that have been on the road
        if (start_s := sumo.simulation.getTime()) != self.time:
            raise InputError(f"SUMO starts at {start_s:g} s, not at {self.time:g} s. Set `begin` to that time.")
        # A saved state brings its own vehicles, and the programs that ran in it.
        for vehicle in dict.fromkeys([*sumo.vehicle.getIDList(), *sumo.vehicle.getTeleportingIDList()]):
            self._enter(vehicle)
        for junction in filter(lambda each: is_run_by_sumo(each, settings), junctions):
            if sumo.trafficlight.getProgram(junction.id) != PROGRAM:
                sumo.trafficlight.setProgram(junction.id, PROGRAM)

    @property
    def teleports(self) -> int:
        return int(self._sumo.simulation.getParameter("", "stats.teleports.total"))

    def advance(self) -> Second | None:
        """Simulate to the next whole second, with the probes' true reports of every step. None at the end."""
        if self.time > self._inputs.begin_s:
            self._drivers.update()
            if math.isinf(self._inputs.end_s) and not self._sumo.simulation.getMinExpectedNumber():
                return None
        while self._gone:
            del self.draws[self._gone.pop()]
        reports: list[Report] = []
        changes: list[tuple[int, Signal]] = []
        detections: list[Detection] = []
        states: dict[str, tuple[Any, ...]] = {}  # of the probes, as far as they are not yet reported
        while (time_ms := round(self.time * 1000) + self._step_ms) <= self._inputs.end_s * 1000:
            self._sumo.simulation.step()
            # SUMO switches a signal at the start of a step, so a new state has held since the last time.
            for i, state in enumerate(map(self._sumo.trafficlight.getRedYellowGreenState, self._junctions)):
                if state != self._states[i]:
                    self._states[i] = state
                    changes.append((i, Signal(state, self.time)))
            began, self.time = self.time, time_ms / 1000
            for vehicle in self._sumo.simulation.getDepartedIDList():
                self._enter(vehicle)
            for vehicle in self._sumo.simulation.getArrivedIDList():
                self._leave(vehicle)
            self._read_probes(states)
            if self.every_step or time_ms % 1000 == 0:
                reports += map(_as_report, states.values())
                states.clear()
            detections += self._loops.read(began, self.time)
            if time_ms % 1000 == 0:
                return Second(self.time, reports, changes, self._truth.queues(), (), detections)
        return None

    def _read_probes(self, states: dict[str, tuple[Any, ...]]) -> None:
        vehicles, time = self._sumo.vehicle, self.time
        position, speed, angle = vehicles.getPosition, vehicles.getSpeed, vehicles.getAngle
        for vehicle, probe in self._probes.items():
            if (point := position(vehicle))[0] > -1e9:  # a teleporting vehicle is nowhere
                states[vehicle] = probe, time, point, speed(vehicle), angle(vehicle)

    def _enter(self, vehicle: str) -> None:
        self.vehicles += 1
        if (kind := self._sumo.vehicle.getVehicleClass(vehicle)) in NOT_CARS:
            self._not_cars.add(vehicle)
            return
        draw = class_draw(self._settings.seed, vehicle, kind, self._settings.p_by_class)
        if draw < self._p:
            name = pseudonym(self._settings.seed, vehicle)
            self._probes[vehicle] = (name, round(self._sumo.vehicle.getLength(vehicle), 2))
            self.draws[name] = draw
        if self._settings.gui:
            self._sumo.vehicle.setColor(vehicle, PROBE_COLOUR if draw < self._p else OTHER_COLOUR)

    def _leave(self, vehicle: str) -> None:
        self._drivers.forget(vehicle)
        self._not_cars.discard(vehicle)
        if probe := self._probes.pop(vehicle, None):
            self._gone.append(probe[0])

    def apply(self, junction: str, commands: Iterable[Command]) -> None:
        for command in commands:
            if isinstance(command, Advice):
                self._drivers.advise(command)
            else:
                self._sumo.trafficlight.setRedYellowGreenState(junction, command.state)


@contextmanager
def simulate(
    inputs: SumoInputs, junctions: Sequence[JunctionMap], settings: RunSettings, p: float, loops: Sequence[SumoLoop]
) -> Iterator[World]:
    """SUMO leaves tripinfo.xml in the folder of the inputs."""
    written = inputs.folder / "tripinfo.xml"
    write_additions(inputs.folder / "probequeue.add.xml", junctions, settings, loops)
    arguments = ["-c", str(_write_config(inputs, settings, written))]
    with start_sumo(arguments, settings.backend, settings.gui, inputs.folder / "sumo.log") as sumo:
        yield World(sumo, inputs, junctions, settings, p, loops)
    check_room(inputs.folder)
    drop_header(written)
