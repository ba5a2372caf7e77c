"""The settings of `retime`: which files, how to read them, and how to check the plans."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from controller.parameters.model import Positive
from controller.parameters.rsu import RsuSettings
from controller.settings.files import dump_yaml, validate
from controller.settings.replay import File, Files, Forms, Moment, ReplaySettings, StopOffsets, with_its_files
from controller.settings.run import read_config
from controller.settings.scenario import listed
from controller.settings.sweep import Values


def _dates(given: Any) -> list[date]:
    try:
        return [date.fromisoformat(str(each).strip()) for each in listed(given)]
    except ValueError:
        raise ValueError("should be a first and a last date, as in 2025-03-10 2025-03-14.") from None


def _range(dates: tuple[date, ...]) -> tuple[date, ...]:
    if len(dates) > 2 or list(dates) != sorted(dates):
        raise ValueError("should be a first date and then a last, or one date.")
    return dates


def _cycle_range(cycles_s: tuple[int, ...]) -> tuple[int, ...]:
    if len(cycles_s) > 2 or list(cycles_s) != sorted(cycles_s):
        raise ValueError("should be the shortest cycle and then the longest, or one cycle.")
    return cycles_s


def _direction(given: Any) -> Any:
    """EB and East are both eastbound."""
    names = {spelt: f"{way}bound" for way in ("north", "east", "south", "west") for spelt in (way, f"{way[0]}b")}
    return names.get(given.lower(), given.lower()) if isinstance(given, str) else given


Cycles = Annotated[Values[Annotated[int, Field(ge=20, le=300)]], AfterValidator(_cycle_range)]
Direction = BeforeValidator(_direction)
Dates = Annotated[tuple[date, ...], BeforeValidator(_dates), AfterValidator(_range)]


class RetimeSettings(Forms):
    name: str | None = None
    net: File
    additional: Values[File] = ()
    reports: Files
    signals: Files = ()
    from_: Moment | None = Field(None, alias="from")
    to: Moment | None = None
    before: Dates = ()
    after: Dates = ()
    feed_gap_s: Positive | None = None
    signal_gap_s: Positive | None = None
    stop_offsets: StopOffsets = Field(default_factory=dict)
    junctions: Values[str] = ()
    no_crosswalks: Values[str] = ()
    timing_sheet: File | None = None
    cycles: Cycles = ()
    keep_cycle: bool = False
    leave_alone: Values[str] = ()
    favour: Annotated[Literal["northbound", "eastbound", "southbound", "westbound"] | None, Direction] = None
    penetration: Annotated[float, Field(gt=0, le=1)] | None = None
    plans: bool = True
    seeds: Annotated[int, Field(ge=3, le=1000)] | None = None
    report: bool = True
    rsu: RsuSettings = RsuSettings()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.before) != bool(self.after):
            raise ValueError("--before and --after go together. To use only some dates, give --from and --to.")
        if self.before and self.before[-1] >= self.after[0]:
            raise ValueError(f"--before ends on {self.before[-1]}, and --after must begin later than that.")
        if self.cycles and self.keep_cycle:
            raise ValueError("Give either --cycles or --keep-cycle.")
        return self

    @property
    def reading(self) -> ReplaySettings:
        """Those of a replay of the same files, for its readers and checks."""
        shared = {name: value for name, value in self if name in ReplaySettings.model_fields and name != "seeds"}
        return ReplaySettings.model_construct(**shared, infer_signals=not self.signals)

    def to_yaml(self) -> str:
        return dump_yaml(self.model_dump(mode="json", by_alias=True))


def retime_settings(config: str | Path | None = None, **options: Any) -> RetimeSettings:
    data, path, lines = read_config(config, {"from" if key == "from_" else key: each for key, each in options.items()})
    return validate(RetimeSettings, with_its_files("retime", data, path, lines), path, lines)
