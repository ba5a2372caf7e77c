"""The settings of one run."""

import json
import os
import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, model_validator

from controller.domain.history import DayKind
from controller.domain.junction import USUAL_SIGN
from controller.domain.names import DEFAULT_ESTIMATOR
from controller.parameters.model import Model, NonNegative, Share, fold_keys
from controller.parameters.rsu import RsuSettings
from controller.settings.files import MOST_CHARACTERS, Lines, dump_yaml, locate, read_yaml, validate
from controller.settings.scenario import Scenario, Seconds, VehicleClass, listed, load_scenario, lower
from controller.support.errors import InputError
from controller.support.text import open_text


def _off(value: Any) -> Any:
    """YAML reads a bare `off` as false."""
    return None if value is False or lower(value) in ("off", "none") else value


def _detector_name(value: Any) -> Any:
    return "none" if _off(value) is None else str(lower(value)).replace("_", "-")


def _from_text(value: Any) -> Any:
    """Files and options give text. A plugin's parameter has no field to convert it, so its form must tell."""
    if isinstance(value, list | tuple):
        return list(map(_from_text, value))
    if isinstance(value, dict):
        return {key: _from_text(each) for key, each in value.items()}
    if isinstance(value, str) and re.fullmatch(r"true|false|-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d\d?)?", value.lower()):
        return json.loads(value.lower())
    return value.tolist() if hasattr(value, "tolist") else value


PluginParameters = Annotated[dict[str, dict[str, JsonValue]], BeforeValidator(_from_text)]  # by the plugin's name
Name = Annotated[str, BeforeValidator(lower)]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed), AfterValidator(lambda names: tuple(dict.fromkeys(names)))]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Noise = Annotated[float, Field(ge=0, le=100)]
Interval = Annotated[float, Field(ge=0, le=30)]
SpeedNoise = Annotated[float, Field(ge=0, le=5)]
Range = Annotated[Annotated[float, Field(ge=10, le=100_000)] | None, BeforeValidator(_off)]
Accuracy = Annotated[Annotated[float, Field(gt=0, le=100)] | None, BeforeValidator(_off)]
Detectors = Annotated[Literal["none", "stop-line", "advance", "both", "own"], BeforeValidator(_detector_name)]
_PLACES = {"scenario", "sumocfg"}


def whole_steps(step: float) -> float:
    if step < 0.001 or round(step * 1000, 6) % 1 or 1000 % round(step * 1000):
        raise ValueError(f"a second must hold a whole number of steps, as with 1, 0.5 or 0.1, not {step:g}.")
    return step


def split_words(arguments: str) -> list[str]:
    """As a shell does, but a backslash escapes only a space or an opening quote. Others are in Windows paths."""
    guarded = re.sub(r"""\\(?! |["'](?!\s|$))""", "\0", arguments)
    return [word.replace("\0", "\\") for word in shlex.split(guarded)]


def _quoted(arguments: str) -> str:
    try:
        split_words(arguments)
    except ValueError as error:
        raise ValueError(f"{error}. Check the quotes.") from None
    return arguments


class Drivers(Model):
    """Who follows lane advice, where they get it, and where they choose a lane for themselves again."""

    follow: Share = 1.0
    probes_only: bool = False
    sign_m: Annotated[float, Field(ge=10)] = USUAL_SIGN.at_m
    free_m: NonNegative = USUAL_SIGN.free_m


class SharedSettings(Model):
    """What is the same for every run of a sweep, unless it is made an axis."""

    duration: Seconds | None = None
    step_length: Annotated[float, Field(ge=0.001, le=1), AfterValidator(whole_steps)] | None = None
    warmup: NonNegative = 0.0
    known: bool = False
    estimators: Names | None = None
    report: bool = True
    backend: Annotated[Literal["libsumo", "traci"], BeforeValidator(lower)] | None = None
    sumo_args: Annotated[str, AfterValidator(_quoted)] = ""
    junctions: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    no_crosswalks: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    plugins: Annotated[tuple[Annotated[Path, AfterValidator(Path.absolute)], ...], BeforeValidator(listed)] = ()
    plugin_parameters: PluginParameters = Field(default_factory=dict)
    baseline_parameters: dict[str, str] = Field(default_factory=dict)
    drivers: Drivers = Drivers()
    pseudonym_s: Annotated[float, Field(ge=5)] | None = None
    p_by_class: Annotated[dict[VehicleClass, Share], BeforeValidator(fold_keys)] = Field(default_factory=dict)
    stuck_loops: Share = 0.0
    history_days: Annotated[int, Field(ge=0, le=100)] = 0
    history: Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())] | None = None
    day: Annotated[DayKind, BeforeValidator(lower)] = "weekday"
    emissions: bool = False
    rsu: RsuSettings = RsuSettings()

    def to_yaml(self) -> str:
        """Own keys first, then the shared ones."""
        data = self.model_dump(mode="json")
        data = {key: value for key, value in data.items() if value or key not in ("plugin_parameters", "axes")}
        return dump_yaml(dict(sorted(data.items(), key=lambda item: item[0] in SharedSettings.model_fields)))


class DataQuality(Model):
    """What the RSUs get to hear and may use. Each is an axis of a sweep, and none changes the traffic by itself."""

    gps_noise: Noise = 0.0
    loss: Share = 0.0
    report_interval: Interval = 0.0
    latency: Interval = 0.0
    gps_drift: Noise = 0.0
    speed_noise: SpeedNoise = 0.0
    radio_range: Range = None
    lane_accuracy: Accuracy = None
    detectors: Detectors = "none"
    miscounts: Share = 0.0


class RunSettings(DataQuality, SharedSettings):
    scenario: Scenario | None = None
    sumocfg: Path | None = None
    p: Share = 0.5
    seed: Seed = 1
    control: Name = "none"
    control_from: Name = DEFAULT_ESTIMATOR
    skip_stages: bool = False
    compare: bool = True
    against: Names = ()
    timing: bool = False
    record: bool = False
    gui: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gui and self.backend == "libsumo":
            raise ValueError("--gui needs the traci backend. Leave --backend out.")
        if (self.scenario is None) == (self.sumocfg is None):
            raise ValueError("Give either a scenario, as in --scenario S3, or a network, as in --sumocfg city.sumocfg.")
        return self

    @property
    def name(self) -> str:
        if self.sumocfg is None:
            return self.scenario.name if self.scenario else ""
        generic = self.sumocfg.stem in ("run", "osm", "test", "sim")
        return self.sumocfg.parent.name if generic else self.sumocfg.stem


def laid_over(file: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """Nested settings merge key by key."""
    merged = dict(file)
    for key, value in options.items():
        merged[key] = (
            laid_over(file[key], value) if isinstance(value, dict) and isinstance(file.get(key), dict) else value
        )
    return merged


def nested(options: Mapping[str, Any]) -> dict[str, Any]:
    """{"rsu.max_green_s": 40} is {"rsu": {"max_green_s": 40}}."""
    whole: dict[str, Any] = {}
    for path, value in options.items():
        for key in reversed(path.split(".")):
            value = {key: value}
        whole = laid_over(whole, value)
    return whole


def read_config(
    config: str | Path | None, options: Mapping[str, Any], most_characters: int = MOST_CHARACTERS
) -> tuple[dict[str, Any], Path | None, Lines]:
    """A settings file with the options laid over it, the file's path, and the lines of what the file gave."""
    given = nested({key: value for key, value in options.items() if value is not None})
    if config is None:
        return given, None, {}
    path = locate("configs", str(config), "--config")
    data, lines = read_yaml(path, most_characters)
    for rivals in (_PLACES, {"seed", "seeds"}):  # an option replaces the file's value under either key
        if given.keys() & rivals:
            data = {key: value for key, value in data.items() if key not in rivals}
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(data.get(key), dict) and key != "scenario":
            value = laid_over(data[key], value)
        else:
            lines = {at: line for at, line in lines.items() if at[0] != key}
        data[key] = value
    if ("plugins",) in lines:
        data["plugins"] = [(path.parent / str(name)).absolute() for name in listed(data["plugins"])]
    if ("history",) in lines and data["history"] is not None:
        paths = [path.parent / Path(str(name)).expanduser() for name in listed(data["history"])]
        data["history"] = paths if isinstance(data["history"], list) else paths[0]
    return data, path, lines


def find_place(kind: str, place: Any, path: Path | None, lines: Lines) -> Any:
    """Load a scenario, or find a sumocfg. A path that a settings file gave is relative to that file."""
    if not isinstance(place, str | Path):
        return place
    base = path.parent if path and (kind,) in lines else Path()
    if kind == "scenario":
        return load_scenario(str(place), base)
    found = base / Path(place).expanduser()
    if not os.path.isfile(found):
        raise InputError(f"--sumocfg: {found} is not a file. Check the path.")
    return found.absolute()


def with_own_loops(run: RunSettings) -> RunSettings:
    """A scenario's detectors are used unless --detectors says otherwise."""
    has_loops = run.scenario is not None and any(arm.detectors for arm in run.scenario.arms.values())
    return run.model_copy(update={"detectors": "own"}) if has_loops and "detectors" not in run.model_fields_set else run


def run_settings(config: str | Path | None = None, **options: Any) -> RunSettings:
    """Settings from a file and options; the options win."""
    data, path, lines = read_config(config, options)
    for kind in _PLACES & data.keys():
        data[kind] = find_place(kind, data[kind], path, lines)
    if data.get("scenario") is not None:
        data.setdefault("control", "balance")
    return with_own_loops(validate(RunSettings, data, path, lines))


def read_plugins(paths: Iterable[Path]) -> dict[str, str]:
    sources = {}
    for path in paths:
        with open_text(path) as file:
            sources[str(path)] = file.read()
    return sources
