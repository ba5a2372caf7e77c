"""The settings of an RSU: the few that users set often, and the records that hold the rest."""

from typing import Any

from pydantic import BaseModel, Field, SerializerFunctionWrapHandler, model_serializer

from controller.parameters.control import (
    AdaptiveParameters,
    LawParameters,
    MaxPressureParameters,
    SignalParameters,
    StreetParameters,
    WebsterParameters,
)
from controller.parameters.estimation import (
    BaselineParameters,
    CyclicProfileParameters,
    DemandParameters,
    Driving,
    HistoryParameters,
    MeasureParameters,
    PenetrationParameters,
    SpacingParameters,
)
from controller.parameters.inference import InferenceParameters
from controller.parameters.model import Model, NonNegative, Positive, Share, assumed, from_sumo, tuned
from controller.parameters.retiming import RetimingParameters
from controller.parameters.sensing import (
    LaneParameters,
    LoopParameters,
    MatchingParameters,
    RestParameters,
    RouteParameters,
    TrackParameters,
)
from controller.parameters.tracker import TrackerParameters

NO_LIMIT = float("inf")


class Known(Model):
    """True parameters, given to the RSU in place of those it would learn."""

    p: Share
    rates: dict[str, dict[str, NonNegative]] = Field(default_factory=dict)  # approach, then exit, to vehicles a second


class Hearing(Model):
    """What an RSU is told of its radio and of the probes' receivers."""

    radio_range: Positive | None = None  # metres from the junction
    lane_accuracy: Positive | None = None  # the standard deviation of the lateral position, if that may be used


class RsuSettings(Model):
    queue_speed: float = from_sumo(0.1, "m/s", "v*: a slower vehicle is halted.", le=NO_LIMIT)
    reach_m: float = assumed(400.0, "m", "ρ*: how far upstream an approach is watched.", ge=10, le=5000)
    vehicle_length_m: float = from_sumo(5.0, "m", "L_V: the length of a vehicle.", ge=1, le=30)
    gap_m: float = from_sumo(2.5, "m", "G_V: the gap between queued vehicles.", ge=0, le=20)
    learn_spacing: bool = assumed(True, "yes or no", "Learn L_V and G_V from the probes, starting from those values.")
    lane_preference: float = tuned(
        0.6, "1/vehicle", "Lane-choice sensitivity: drivers weigh a lane by exp(−this × its queue).", ge=0, le=5
    )
    stop_offset_m: float = assumed(0.0, "m", "ρ_0: from the stop line to where the queue begins.", ge=0, le=NO_LIMIT)
    memory_s: float = assumed(3600.0, "s", "Evidence on p, rates and shares fades by e in this.", ge=60, le=NO_LIMIT)
    silence_s: float = assumed(4.0, "s", "A probe is carried on for this long after a report was due.", ge=0, le=30)
    parked_s: float = assumed(240.0, "s", "A probe that stands for longer is parked.", ge=10, le=NO_LIMIT)
    min_green_s: float = assumed(5.0, "s", "The shortest green that a controller may give.", ge=1, le=NO_LIMIT)
    max_green_s: float = assumed(60.0, "s", "The longest that a controller may hold a stage.", ge=1, le=600)
    max_shift_s: int = assumed(15, "s", "The most that r* moves a red.", ge=0, le=120)
    max_wait_s: float = assumed(120.0, "s", "No link goes without green for longer, unless it does in the plan.")

    driving: Driving = Driving()
    matching: MatchingParameters = MatchingParameters()
    routes: RouteParameters = RouteParameters()
    tracks: TrackParameters = TrackParameters()
    rest: RestParameters = RestParameters()
    lanes: LaneParameters = LaneParameters()
    loops: LoopParameters = LoopParameters()
    demand: DemandParameters = DemandParameters()
    history: HistoryParameters = HistoryParameters()
    spacing: SpacingParameters = SpacingParameters()
    penetration: PenetrationParameters = PenetrationParameters()
    cyclic_profile: CyclicProfileParameters = CyclicProfileParameters()
    measures: MeasureParameters = MeasureParameters()
    baselines: BaselineParameters = BaselineParameters()
    tracker: TrackerParameters = TrackerParameters()
    inference: InferenceParameters = InferenceParameters()
    retiming: RetimingParameters = RetimingParameters()
    signals: SignalParameters = SignalParameters()
    street: StreetParameters = StreetParameters()
    laws: LawParameters = LawParameters()
    adaptive: AdaptiveParameters = AdaptiveParameters()
    webster: WebsterParameters = WebsterParameters()
    max_pressure: MaxPressureParameters = MaxPressureParameters()

    @model_serializer(mode="wrap")
    def _without_untouched_records(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A stored config holds only the changes to the records, so it does not freeze today's defaults."""
        data = dump(self)
        for name, record in self:
            if isinstance(record, BaseModel) and name in data:
                data[name] = record.model_dump(mode="json", exclude_defaults=True)
        return {name: value for name, value in data.items() if value != {}}
