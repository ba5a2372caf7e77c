"""The settings of a replay: which files, how to read them, and the RSU that hears them."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from controller.domain.history import DayKind
from controller.domain.junction import USUAL_SIGN, Sign
from controller.domain.signal import LETTERS
from controller.parameters.model import Model, NonNegative, Positive, Share
from controller.parameters.rsu import Known, RsuSettings
from controller.settings.files import Lines, dump_yaml, validate
from controller.settings.run import Accuracy, Interval, Names, Noise, PluginParameters, Range, Seed, read_config
from controller.settings.scenario import listed, lower
from controller.settings.sweep import Values
from controller.support.errors import InputError

MOST_SAMPLINGS = 10_000
MOST_CHARACTERS = 50_000_000  # a long recording's advice is in its rsu.yaml
_PATHS = ("timing_sheet", "net", "reports", "signals", "detectors", "additional")
File = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]
Files = Annotated[Values[File], PlainSerializer(lambda paths: _one_or_all(paths))]  # or folders, or patterns
Lower = BeforeValidator(lower)
Moment = Annotated[str, BeforeValidator(str)]  # read as a time in a file is
StopOffsets = dict[str, Annotated[float, Field(ge=-20, le=50)]]
Groups = dict[str, Annotated[tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(listed)]]


def _one_or_all(paths: tuple[Path, ...]) -> str | list[str] | None:
    return str(paths[0]) if len(paths) == 1 else list(map(str, paths)) or None


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is no time zone. Use a name such as Europe/Berlin.") from None
    return name


def _letter(letter: str) -> str:
    if len(letter) != 1 or letter not in LETTERS:
        raise ValueError(f"'{letter}' is none of SUMO's signal letters, {LETTERS}.")
    return letter


def parse_advice(text: str) -> list[tuple[float, float | None]]:
    """`time=share` pairs, where a share of `none` withdraws the advice."""
    try:
        pairs = [
            (float(time), None if share == "none" else float(share))
            for time, share in (pair.split("=") for pair in text.split())
        ]
    except ValueError:
        pairs = [(math.nan, None)]
    if not all(math.isfinite(time) and 0 <= (share or 0) <= 1 for time, share in pairs):
        raise ValueError("should be pairs of a time and a share from 0 to 1, as in 0=0.5 46=1.")
    return pairs


def _advice(text: str) -> str:
    parse_advice(text)
    return text


class Columns(Model):
    """The header of each column, where it is not an obvious one."""

    id: str | None = None
    time: str | None = None
    x: str | None = None
    y: str | None = None
    speed: str | None = None
    heading: str | None = None
    length: str | None = None
    date: str | None = None
    vx: str | None = None
    vy: str | None = None
    type: str | None = None


class _LogColumns(Model):
    time: str | None = None
    date: str | None = None
    junction: str | None = None
    state: str | None = None
    event: str | None = None
    parameter: str | None = None


class SignalColumns(_LogColumns):
    group: str | None = None


class DetectorColumns(_LogColumns):
    detector: str | None = None


class Units(Model):
    time: Annotated[Literal["s", "ms", "us", "ns"], Lower] | None = None
    speed: Annotated[Literal["m/s", "km/h", "mph", "ft/s", "knots", "cm/s"], Lower] | None = None
    length: Annotated[Literal["m", "cm", "ft"], Lower] | None = None
    heading: Annotated[Literal["compass", "math", "radians", "compass-radians"], Lower] = "compass"


class LoopPlace(Model):
    lane: str  # at the stop line
    distance_m: Annotated[float, Field(ge=0, le=5000)] = 0.0


class SignPlace(Model):
    """Where the advice on an approach was given, and where drivers chose a lane again."""

    sign_m: Positive = USUAL_SIGN.at_m
    free_m: NonNegative = 0.0

    @property
    def sign(self) -> Sign:
        return Sign(self.sign_m, self.free_m)


class Controller(Model):
    """How one junction appears in the signal file."""

    device: str | None = None
    groups: Groups = Field(default_factory=dict)
    clock_offset: float = 0.0


class Forms(Model):
    """How the files write their values."""

    columns: Columns = Columns()
    units: Units = Units()
    crs: str | None = None
    shift_m: tuple[float, float] | None = None  # east and north, added to every position; else it is estimated
    position: Annotated[Literal["front", "centre", "center"], Lower] | None = None
    decimal: Literal[".", ","] | None = None
    time_format: str | None = None
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    signal_timezone: Annotated[str, AfterValidator(_zone)] | None = None
    step_length: Annotated[float, Field(gt=0, le=60)] | None = None  # of the simulation that wrote an FCD file
    not_cars: Values[str] = ()
    signal_columns: SignalColumns = SignalColumns()
    detector_columns: DetectorColumns = DetectorColumns()
    groups: Groups = Field(default_factory=dict)
    controllers: dict[str, Controller] = Field(default_factory=dict)
    states: dict[str, Annotated[str, AfterValidator(_letter)]] = Field(default_factory=dict)
    clock_offset: float = 0.0


class ReplaySettings(Forms):
    name: str | None = None
    net: File
    additional: Values[File] = ()
    reports: Files
    signals: Files = ()
    detectors: Files = ()
    loops: dict[str, LoopPlace] = Field(default_factory=dict)
    offset: float | None = None
    infer_signals: bool = False
    from_: Moment | None = Field(None, alias="from")
    to: Moment | None = None
    feed_gap_s: Positive | None = None
    signal_gap_s: Positive | None = None
    stop_offsets: StopOffsets = Field(default_factory=dict)
    junctions: Values[str] = ()
    no_crosswalks: Values[str] = ()
    p: Values[Share] = ()
    seed: Values[Seed] = ()
    seeds: Annotated[int, Field(ge=1, le=MOST_SAMPLINGS)] | None = None
    known: bool = False
    given: Known | None = None
    penetration: Annotated[float, Field(gt=0, le=1)] | None = None
    lane_accuracy: Accuracy = None
    gps_drift: Noise = 0.0
    latency: Interval = 0.0
    radio_range: Range = None
    advice: dict[str, Annotated[str, AfterValidator(_advice)]] = Field(default_factory=dict)
    signs: dict[str, SignPlace] = Field(default_factory=dict)  # by approach; without one, drivers keep to their advice
    skips_from: dict[str, float] = Field(default_factory=dict)  # by junction: when control began to leave greens out
    history: File | None = None  # a history.json, from which the RSUs start
    day: DayKind = "weekday"  # of times without a date
    warmup: NonNegative = 0.0
    estimators: Names | None = None
    plugins: Values[File] = ()
    plugin_parameters: PluginParameters = Field(default_factory=dict)
    report: bool = True
    rsu: RsuSettings = RsuSettings()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.signals) + (self.offset is not None) + self.infer_signals != 1:
            raise ValueError(
                "Give either --signals FILE, or --offset S to take the network's fixed plan, or --infer-signals to "
                "find the timing from the probes."
            )
        if not self.p and (self.known or self.seed or self.seeds):
            raise ValueError(
                "--known, --seed and --seeds go with --p, which samples a file that holds every vehicle. "
                "For the share that a feed has already, give --penetration."
            )
        if self.latency and self.p:
            raise ValueError("A latency would make the truth of --p late too. Give --latency 0.")
        if self.penetration and (self.p or self.given):
            raise ValueError("--penetration states the feed's own share, so it cannot go with --p or with `given`.")
        if len(self.samplings) > MOST_SAMPLINGS:
            raise ValueError(f"That is {len(self.samplings):,} samplings, and the limit is {MOST_SAMPLINGS:,}.")
        return self

    @property
    def samplings(self) -> list[tuple[float | None, int]]:
        """Each p and seed. Without a p, every vehicle in the file is a probe."""
        seeds = self.seed or range(1, (self.seeds or 1) + 1)
        return [
            (p, seed)
            for p in (self.p or [None])[: MOST_SAMPLINGS + 1]
            for seed in seeds[: MOST_SAMPLINGS // max(len(self.p), 1) + 1]
        ]

    def to_yaml(self) -> str:
        return dump_yaml(self.model_dump(mode="json", by_alias=True))


def with_its_files(command: str, data: dict[str, Any], path: Path | None, lines: Lines) -> dict[str, Any]:
    """A path that a settings file gave is relative to that file."""
    for key in _PATHS:
        if path and (key,) in lines and data[key] is not None:
            names = [path.parent / Path(str(name)).expanduser() for name in listed(data[key])]
            data[key] = names if key == "additional" or len(names) != 1 else names[0]
    for key in ("net", "reports"):
        if not listed(data.get(key)):
            raise InputError(f"{command} needs --{key} FILE.")
    return data


def replay_settings(config: str | Path | None = None, **options: Any) -> ReplaySettings:
    options = {"from" if key == "from_" else key: value for key, value in options.items()}
    data, path, lines = read_config(config, options, MOST_CHARACTERS)
    if options.get("infer_signals") or any(options.get(key) is not None for key in ("signals", "offset")):
        data |= {key: options.get(key) for key in ("signals", "offset", "infer_signals")}  # any replaces the file's
    return validate(ReplaySettings, with_its_files("replay", data, path, lines), path, lines)
