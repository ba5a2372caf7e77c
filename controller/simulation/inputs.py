"""What a simulation starts from, and where its own outputs go afterwards."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from controller.settings.run import RunSettings, whole_steps
from controller.simulation import builder
from controller.simulation.bundle import Bundle
from controller.simulation.options import is_on
from controller.simulation.programs import SumoError
from controller.simulation.routes import true_rates
from controller.support.errors import InputError, RunError
from controller.support.xml import read_tags, seconds


@dataclass(frozen=True)
class SumoInputs:
    folder: Path
    options: dict[str, str]  # SUMO's, with paths relative to the folder
    begin_s: float
    end_s: float  # infinite where the run lasts until the last vehicle has arrived
    step_s: float
    rates: dict[str, dict[str, float]] = field(default_factory=dict)  # the truth that --known hands over
    splits: dict[str, float] = field(default_factory=dict)  # fixed shares α, by approach

    @property
    def net(self) -> Path:
        return self.folder / self.options["net-file"]

    @property
    def additional(self) -> list[Path]:
        return [self.folder / name for name in self.options.get("additional-files", "").split(",") if name]

    def write_config(self, **more: str) -> Path:
        path = self.folder / "run.sumocfg"
        builder.write_config(self.options | more, path)
        return path


def _time(options: dict[str, str], option: str, default: float, source: object) -> float:
    try:
        return seconds(options[option]) if option in options else default
    except ValueError:
        raise InputError(f"{source}: {option} is '{options[option]}', which is not a time in seconds.") from None


def scratch_parent() -> str:
    """The temporary folder, or another if its path has a comma, at which SUMO would split the names of its files."""
    usable = (
        name for name in (tempfile.gettempdir(), "/tmp", str(Path.home())) if "," not in name and os.path.isdir(name)
    )
    if (name := next(usable, None)) is None:
        raise RunError(f"SUMO cannot read files in {tempfile.gettempdir()}. Set TMPDIR to a path without a comma.")
    return name


def lay_out(settings: RunSettings, bundle: Bundle, folder: Path) -> SumoInputs:
    """Write everything that SUMO needs into an empty folder."""
    bundle.unpack(folder)
    options, scenario, source = dict(bundle.options), settings.scenario, settings.sumocfg or "--sumo-args"
    if is_on(options, "mesosim"):
        raise InputError(f"{source}: a mesoscopic simulation has no lanes. Remove mesosim.")
    begin_s, end_s = _time(options, "begin", 0.0, source), _time(options, "end", -1.0, source)
    if "load-state" in options:  # SUMO then starts at the state's time, whatever `begin` says
        snapshot = next(read_tags(folder / options["load-state"].partition(",")[0])).attributes or {}
        begin_s = _time(snapshot, "time", begin_s, source) - _time(options, "load-state.offset", 0.0, source)
    try:
        step_s = settings.step_length or whole_steps(_time(options, "step-length", 1.0, source))
    except ValueError as error:
        raise InputError(f"{source}: step-length: {error} Set --step-length.") from None
    if begin_s % 1:
        raise InputError(f"{source}: begin must be a whole second, not {begin_s:g}.")
    if settings.duration or (scenario and end_s < 0):
        end_s = begin_s + (settings.duration or (scenario.duration if scenario else 0))
        options["end"] = f"{end_s:.3f}"
    end_s = math.inf if end_s < 0 else end_s
    if settings.warmup + 1 > end_s - begin_s:
        raise InputError(f"--warmup {settings.warmup:g} leaves nothing of a run of {end_s - begin_s:g} s. Shorten it.")
    options["step-length"] = f"{step_s:g}"
    if scenario is None:
        if "net-file" not in options:
            raise InputError(f"{source}: it names no net-file. Add one.")
        return SumoInputs(folder, options, begin_s, end_s, step_s)
    builder.build(scenario, end_s, folder)
    options["net-file"] = "net.xml"
    options["route-files"] = ",".join(filter(None, ["routes.xml", options.get("route-files")]))
    splits = {name: arm.straight_split for name, arm in scenario.arms.items() if arm.straight_split is not None}
    return SumoInputs(folder, options, begin_s, end_s, step_s, true_rates(scenario), splits)


@contextmanager
def blaming(bundle: Bundle, folder: Path) -> Iterator[None]:
    """Messages name the user's files, not our copies; and where SUMO rejects those files, the input is at fault."""
    try:
        yield
    except (InputError, SumoError) as error:
        message = str(error)
        for name, origin in sorted(bundle.origins.items(), reverse=True):
            for copy in (folder / "inputs" / ".." / name, folder / name):
                message = message.replace(str(copy), origin)
        at_fault = isinstance(error, InputError) or (bundle.options and "Error" in message)
        raise (InputError if at_fault else SumoError)(message) from None
