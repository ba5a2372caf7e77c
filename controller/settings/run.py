"""The settings of one run."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from controller.domain.errors import InputError
from controller.domain.tuning import Model, NonNegative, RsuSettings, Share
from controller.settings.files import Lines, dump_yaml, locate, read_yaml, validate
from controller.settings.scenario import Scenario, Seconds, listed, load_scenario, lower

Name = Annotated[str, BeforeValidator(lower)]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed), AfterValidator(lambda names: tuple(dict.fromkeys(names)))]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Noise = Annotated[float, Field(ge=0, le=100)]


def _whole_steps(step: float) -> float:
    if round(step * 1000, 6) % 1 or 1000 % round(step * 1000):
        raise ValueError(f"a second must hold a whole number of steps, as with 1, 0.5 or 0.1, not {step:g}.")
    return step


def _quoted(arguments: str) -> str:
    try:
        shlex.split(arguments)
    except ValueError as error:
        raise ValueError(f"{error}. Check the quotes.") from None
    return arguments


class Drivers(Model):
    """Who follows lane advice."""

    follow: Share = 1.0
    probes_only: bool = False
    sign_m: Annotated[float, Field(ge=10)] = 400.0


class RunSettings(Model):
    scenario: Scenario
    p: Share = 0.5
    seed: Seed = 1
    duration: Seconds | None = None
    step_length: Annotated[float, Field(ge=0.001, le=1), AfterValidator(_whole_steps)] = 1.0
    warmup: NonNegative = 0.0
    control: Name = "balance"
    compare: bool = True
    known: bool = False
    gps_noise: Noise = 0.0
    loss: Share = 0.0
    estimators: Names | None = None
    report: bool = True
    backend: Annotated[Literal["libsumo", "traci"], BeforeValidator(lower)] | None = None
    gui: bool = False
    sumo_args: Annotated[str, AfterValidator(_quoted)] = ""
    drivers: Drivers = Drivers()
    rsu: RsuSettings = RsuSettings()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gui and self.backend == "libsumo":
            raise ValueError("--gui needs the traci backend. Leave --backend out.")
        duration = self.duration or self.scenario.duration
        if self.warmup >= duration:
            raise ValueError(f"--warmup {self.warmup:g} leaves nothing of the {duration:g} s run. Shorten it.")
        return self

    @property
    def name(self) -> str:
        return self.scenario.name

    def to_yaml(self) -> str:
        return dump_yaml(self.model_dump(mode="json"))


def read_config(config: str | Path | None, options: Mapping[str, Any]) -> tuple[dict[str, Any], Path | None, Lines]:
    """A settings file with the options laid over it, the file's path, and the lines of what the file gave."""
    given = {key: value for key, value in options.items() if value is not None}
    if config is None:
        return given, None, {}
    path = locate("configs", str(config), "--config")
    data, lines = read_yaml(path)
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(data.get(key), dict) and key != "scenario":
            value = {**data[key], **value}
        else:
            lines = {at: line for at, line in lines.items() if at[0] != key}
        data[key] = value
    return data, path, lines


def run_settings(config: str | Path | None = None, **options: Any) -> RunSettings:
    """Settings from a file and options; the options win. A path in the file is relative to the file."""
    data, path, lines = read_config(config, options)
    if "scenario" not in data:
        raise InputError("Name a scenario, as in --scenario S3. --help lists them.")
    if isinstance(data["scenario"], str | Path):
        base = path.parent if path and ("scenario",) in lines else Path()
        data["scenario"] = load_scenario(str(data["scenario"]), base)
    return validate(RunSettings, data, path, lines)
