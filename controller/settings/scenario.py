"""A scenario: one junction with its lanes, demand and signal plan."""

from collections.abc import Iterable
from itertools import combinations, islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.parameters.model import Model, NonNegative, Positive, Share, fold_keys
from controller.settings.files import locate, read_yaml, validate
from controller.support.errors import suggest

ARMS = ("north", "east", "south", "west")  # clockwise
_STEPS_CLOCKWISE = {"left": 1, "straight": 2, "right": 3}
SHORTEST_STRETCH_M = 10.0
MOST_ARM_RATE = 5.0  # vehicles a second: twice what five lanes can carry


def lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def listed(value: Any) -> Any:
    """One value stands for a list of one."""
    if isinstance(value, Iterable) and not isinstance(value, str | dict | Model):
        return list(islice(value, 1_000_000))
    return [] if value is None else [value]


Turn = Annotated[Literal["right", "straight", "left"], BeforeValidator(lower)]
if TYPE_CHECKING:
    ArmName = str
else:
    ArmName = Literal["north", "east", "south", "west"]
Heads = Annotated[tuple[Annotated[str, BeforeValidator(lower)], ...], BeforeValidator(listed)]
VehicleClass = Annotated[
    Literal["passenger", "taxi", "delivery", "truck", "trailer", "bus", "coach", "motorcycle"], BeforeValidator(lower)
]
PocketLength = Annotated[float, Field(ge=10, le=1000)]
Seconds = Annotated[float, Field(ge=1, le=1_000_000)]


class Movement(NamedTuple):
    """One turn from one lane: a signal link."""

    arm: str
    lane: int
    turn: str

    @property
    def exit(self) -> str:
        return exit_of(self.arm, self.turn)

    @property
    def heads(self) -> tuple[str, ...]:
        """The names by which a phase can mean it."""
        return self.arm, f"{self.arm}_{self.lane}", f"{self.arm}.{self.turn}"

    def crosses(self, other: "Movement") -> bool:
        """Whether two movements merge or cross. Clockwise round the junction, each arm's way in comes first."""
        if self.arm == other.arm:
            return False
        start = 2 * ARMS.index(self.arm)
        end, other_start, other_end = (
            (2 * ARMS.index(arm) + out - start) % 8 for arm, out in ((self.exit, 1), (other.arm, 0), (other.exit, 1))
        )
        return end == other_end or (other_start < end) != (other_end < end)


def exit_of(arm: str, turn: str) -> str:
    return ARMS[(ARMS.index(arm) + _STEPS_CLOCKWISE[turn]) % 4]


class Period(Model):
    duration: Annotated[float, Field(ge=1, le=1_000_000)]
    factor: Annotated[float, Field(ge=0, le=100)]


class Merge(Model):
    """A side road that joins an arm's kerb lane before the signal."""

    at_m: Annotated[float, Field(ge=20, le=4900)]
    share: Annotated[float, Field(gt=0, lt=1)] = 0.3
    zipper: bool = False


class Arm(Model):
    lanes: tuple[Annotated[tuple[Turn, ...], BeforeValidator(listed), Field(min_length=1)], ...] = Field(
        min_length=1, max_length=5
    )
    counts: Annotated[dict[Turn, NonNegative], BeforeValidator(fold_keys)]
    length_m: Annotated[float, Field(ge=30, le=5000)] = 390.0
    speed_limit: Annotated[float, Field(ge=2, le=40)] = 13.89
    straight_split: Share | None = None
    profile: tuple[Period, ...] = ()
    pockets: Annotated[dict[Literal["right", "left"], PocketLength], BeforeValidator(fold_keys)] = Field(
        default_factory=dict
    )
    merge: Merge | None = None
    right_on_red: bool = False
    detectors: Annotated[tuple[NonNegative, ...], BeforeValidator(listed), Field(max_length=10)] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for turn, count in self.counts.items():
            if count and not any(turn in lane for lane in self.lanes):
                raise ValueError(f"it has {turn} traffic, but no lane is marked {turn}. Add the marking.")
        sweep = [_STEPS_CLOCKWISE[turn] for lane in self.lanes for turn in sorted(lane, key=_right_first)]
        if sweep != sorted(sweep, reverse=True):
            raise ValueError("its markings cross. List the lanes from the kerb outward, right turns first.")
        if self.straight_split is not None and [("straight" in lane) for lane in self.lanes] != [True, True]:
            raise ValueError("straight_split needs two lanes, both marked straight.")
        self._check_road()
        return self

    def _check_road(self) -> None:
        for side in self.pockets:
            if set(self.lanes[0 if side == "right" else -1]) != {side}:
                raise ValueError(f"a {side} pocket needs the lane on that side to be marked {side} alone.")
        if len(self.pockets) >= len(self.lanes):
            raise ValueError("all its lanes are pockets. Add a lane that runs the whole way.")
        if any(b - a < SHORTEST_STRETCH_M for a, b in pairwise([*self.breaks_m, self.length_m])):
            raise ValueError(
                f"its pockets and its merge must lie within length_m, and {SHORTEST_STRETCH_M:g} m from its start and "
                "from each other, unless they coincide."
            )
        if max(self.detectors, default=0) >= self.length_m:
            raise ValueError(f"a detector at {max(self.detectors):g} m lies beyond length_m.")

    @property
    def breaks_m(self) -> list[float]:
        """The distances from the stop line at which the road changes."""
        return sorted({*self.pockets.values(), *([self.merge.at_m] if self.merge else [])})

    @property
    def mean_factor(self) -> float:
        total_s = sum(period.duration for period in self.profile)
        return sum(period.duration * period.factor for period in self.profile) / total_s if total_s else 1.0


def _right_first(turn: str) -> int:
    return -_STEPS_CLOCKWISE[turn]


class Stage(Model):
    duration: Annotated[int, Field(ge=1, le=3600)]
    green: Heads = ()
    yellow: Heads = ()
    min_s: Annotated[int, Field(ge=1, le=3600)] | None = None
    max_s: Annotated[int, Field(ge=1, le=3600)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.min_s or self.duration) <= self.duration <= (self.max_s or self.duration):
            raise ValueError("its duration must lie between min_s and max_s.")
        if self.is_actuated and not self.green:
            raise ValueError("min_s and max_s make a green actuated, and this phase has none.")
        return self

    @property
    def is_actuated(self) -> bool:
        return self.min_s is not None or self.max_s is not None


class Vehicle(Model):
    """A type of vehicle and driver. Where a value is None, SUMO's default for the class and the model holds."""

    length_m: Annotated[float, Field(ge=1, le=30)] = 5.0
    gap_m: Annotated[float, Field(ge=0, le=20)] = 2.5
    share: Positive = 1.0
    kind: VehicleClass = "passenger"
    model: Annotated[Literal["krauss", "idm", "eidm", "wiedemann", "w99"], BeforeValidator(lower)] | None = None
    gap_sd_m: Annotated[float, Field(ge=0, le=5)] = 0.0
    headway_s: Annotated[float, Field(ge=0.1, le=10)] | None = None
    start_lag_s: Annotated[float, Field(ge=0, le=10)] | None = None
    acceleration: Annotated[float, Field(ge=0.1, le=10)] | None = None
    deceleration: Annotated[float, Field(ge=0.5, le=9)] | None = None
    sumo: dict[Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")], str] = Field(default_factory=dict)


class Scenario(Model):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    description: str = ""
    duration: Seconds = 1200.0
    count_period_s: Seconds = 1200.0
    arms: Annotated[dict[ArmName, Arm], BeforeValidator(fold_keys), Field(min_length=1)]
    phases: tuple[Stage, ...] = Field(min_length=1, max_length=100)
    vehicles: tuple[Vehicle, ...] = Field((Vehicle(),), min_length=1, max_length=50)
    slow_turns: bool = False

    @property
    def movements(self) -> list[Movement]:
        """In the order of the signal's links."""
        return [
            Movement(name, index, turn)
            for name in ARMS
            if name in self.arms
            for index, lane in enumerate(self.arms[name].lanes)
            for turn in sorted(set(lane), key=_right_first)
        ]

    def states(self) -> list[str]:
        """Each phase in SUMO's letters. Of two greens that conflict, a left turn yields, or else a right turn."""
        movements = self.movements
        heads = sorted({head for movement in movements for head in movement.heads})
        states = []
        for number, phase in enumerate(self.phases, 1):
            for head in (*phase.green, *phase.yellow):
                if head not in heads:
                    raise ValueError(f"phase {number} names '{head}', which is no signal head. {suggest(head, heads)}")
            letters = {}
            for movement in movements:
                # The most specific name decides, so `green: west, yellow: west_1` works.
                named = [head for head in movement.heads if head in phase.green or head in phase.yellow]
                if named and named[-1] in phase.green and named[-1] in phase.yellow:
                    raise ValueError(f"phase {number} makes '{named[-1]}' both green and yellow. Choose one.")
                letters[movement] = "r" if not named else "G" if named[-1] in phase.green else "y"
            for pair in combinations([movement for movement in movements if letters[movement] != "r"], 2):
                if pair[0].crosses(pair[1]):
                    minor = max(pair, key=lambda movement: ("straight", "right", "left").index(movement.turn))
                    if minor.turn == "straight":
                        raise ValueError(
                            f"phase {number} lets {pair[0].arm} and {pair[1].arm} go straight across each other. "
                            "Give them separate phases."
                        )
                    letters[minor] = letters[minor].replace("G", "g")
            for movement in movements:
                if letters[movement] == "r" and movement.turn == "right" and self.arms[movement.arm].right_on_red:
                    letters[movement] = "s"
            states.append("".join(letters.values()))
        return states

    @model_validator(mode="after")
    def _check(self) -> Self:
        for movement, letters in zip(self.movements, zip(*self.states())):
            name = f"{movement.turn} from {movement.arm}_{movement.lane}"
            if not {"G", "g"} & set(letters):
                raise ValueError(f"no phase is green for {name}. Add it to one.")
            for number, letter in enumerate(letters):
                if letter in "rs" and letters[number - 1] in "Gg":
                    raise ValueError(f"{name} goes from green to red at phase {number + 1}. Put a yellow before it.")
        for name, arm in self.arms.items():
            peak = max((period.factor for period in arm.profile), default=1.0)
            if sum(arm.counts.values()) * peak / self.count_period_s > MOST_ARM_RATE:
                raise ValueError(f"{name} has over {MOST_ARM_RATE:g} vehicles a second. Check count_period_s.")
        return self


def load_scenario(name: str, base: Path = Path()) -> Scenario:
    path = locate("scenarios", name, "--scenario", base)
    data, lines = read_yaml(path)
    return validate(Scenario, {"name": path.stem, **data}, path, lines)
