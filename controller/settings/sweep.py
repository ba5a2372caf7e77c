"""The settings of a sweep: lists to cross, and what all its runs share."""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from controller.domain.names import DEFAULT_ESTIMATOR
from controller.parameters.model import Share
from controller.settings.axes import take_axes, value_at
from controller.settings.files import validate
from controller.settings.run import (
    Accuracy,
    DataQuality,
    Detectors,
    Interval,
    Name,
    Noise,
    Range,
    RunSettings,
    Seed,
    SharedSettings,
    SpeedNoise,
    find_place,
    laid_over,
    nested,
    read_config,
    with_own_loops,
)
from controller.settings.scenario import Scenario, listed

MOST_RUNS = 200_000
T = TypeVar("T")


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple({repr(value): value for value in values}.values())


Values = Annotated[tuple[T, ...], BeforeValidator(listed), AfterValidator(_distinct)]


class SweepSettings(SharedSettings):
    scenario: Values[Scenario] = ()
    sumocfg: Values[Path] = ()
    p: Values[Share] = Field((0.05, 0.2, 0.5, 0.9), min_length=1)
    control: Values[Name] = Field(("none",), min_length=1)
    control_from: Values[Name] = Field((DEFAULT_ESTIMATOR,), min_length=1)
    skip_stages: Values[bool] = Field((False,), min_length=1)
    gps_noise: Values[Noise] = Field((0.0,), min_length=1)
    loss: Values[Share] = Field((0.0,), min_length=1)
    report_interval: Values[Interval] = Field((0.0,), min_length=1)
    latency: Values[Interval] = Field((0.0,), min_length=1)
    gps_drift: Values[Noise] = Field((0.0,), min_length=1)
    speed_noise: Values[SpeedNoise] = Field((0.0,), min_length=1)
    radio_range: Values[Range] = Field((None,), min_length=1)
    lane_accuracy: Values[Accuracy] = Field((None,), min_length=1)
    detectors: Values[Detectors] = ()  # without any, each scenario has its own
    miscounts: Values[Share] = Field((0.0,), min_length=1)
    seeds: Annotated[int, Field(ge=1, le=MOST_RUNS)] | None = None
    seed: Values[Seed] = ()
    axes: dict[str, Annotated[Values[Any], Field(min_length=1)]] = Field(default_factory=dict)  # by dotted key

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.scenario and not self.sumocfg:
            raise ValueError("Name what to sweep, as in --scenario S3, or --sumocfg city.sumocfg.")
        if self.seeds and self.seed:
            raise ValueError("Give either --seeds, a count, or --seed, a list.")
        if self.size > MOST_RUNS:
            raise ValueError(f"This sweep has {self.size:,} runs, and the limit is {MOST_RUNS:,}. Split it.")
        return self

    @property
    def seed_list(self) -> tuple[int, ...]:
        return self.seed or tuple(range(1, (self.seeds or 10) + 1))

    @property
    def size(self) -> int:
        """The most runs that it can have. A control is run only once for a setting that it does not read."""
        lists = (
            *self._heard.values(),
            self.control,
            self.control_from,
            self.skip_stages,
            self.seed_list,
            *self.axes.values(),
        )
        return (len(self.scenario) + len(self.sumocfg)) * math.prod(map(len, lists))

    def variants(self) -> Iterator[tuple[dict[str, Any], SharedSettings]]:
        """Each combination of the `axes`: its values as they were understood, and the shared settings with them."""
        usual = self.model_dump(mode="json", include=set(SharedSettings.model_fields))
        for values in product(*self.axes.values()):
            shared = validate(SharedSettings, laid_over(usual, nested(dict(zip(self.axes, values)))))
            yield {key: value_at(shared, key) for key in self.axes}, shared

    def places(self, variant: SharedSettings) -> dict[str, RunSettings]:
        """The settings of each scenario and network, under a name that no other has."""
        shared = dict(variant)
        runs = [with_own_loops(RunSettings(scenario=scenario, **shared)) for scenario in self.scenario]
        runs += [RunSettings(sumocfg=path, **shared) for path in self.sumocfg]
        places: dict[str, RunSettings] = {}
        for run in runs:
            name, copy = run.name, 1
            while name in places:
                copy += 1
                name = f"{run.name} ({copy})"
            places[name] = run
        return places

    @property
    def _heard(self) -> dict[str, tuple[Any, ...]]:
        return {key: values for key in ("p", *DataQuality.model_fields) if (values := getattr(self, key))}

    def radios(self) -> Iterator[dict[str, Any]]:
        """Each combination of p and the data's quality."""
        return (dict(zip(self._heard, values)) for values in product(*self._heard.values()))


def sweep_settings(config: str | Path | None = None, **options: Any) -> SweepSettings:
    data, path, lines = read_config(config, options)
    for kind in ("scenario", "sumocfg"):
        data[kind] = [find_place(kind, place, path, lines) for place in listed(data.get(kind))]
    return validate(SweepSettings, take_axes(data, nested(options)), path, lines)
