"""The state of sensing: a track for each probe on an approach, and what each junction has learned of its reports."""

from controller.support.records import Record

ENDED = -1  # in place of a track's name, until its row is removed


class Mark(Record):
    """A report of a standing probe."""

    time: float
    place_m: float  # its distance plus the metres that it has driven, which only an error changes


class SlowReport(Record):
    time: float
    x: float
    y: float
    speed: float


class Track(Record):
    name: int  # stands for its present pseudonym
    id: int
    approach: int  # place among its junction's approaches
    length_m: float
    distance_m: float  # to the stop line
    variance: float  # of that distance, from the noise that averages out
    speed: float
    time: float  # of its last report
    born: float
    moved: float  # when it last did
    has_driven: bool  # it has been heard at speed
    is_passed: bool  # by another probe, since it last moved
    is_parked: bool
    heading: float  # as it last moved
    strays: int  # its last reports in a row that lay on other roads
    is_sighted: bool
    driven_m: float  # going by its speeds
    interval_s: float  # the shortest time between two of its reports
    # Its present slow spell; see rest.py.
    slow_reports: int
    last_slow: SlowReport
    speed_before: float  # in the report before that one
    # While it stands; see smoothing.py.
    last_mark: Mark
    earlier_mark: Mark
    has_marks: bool
    # Its lateral position; see lanes.py.
    road: int
    left_m: float  # of that road's centre line; the mean of its reports, while it stands
    lateral_reports: int


class Lag(Record):
    """Running means over pairs of a standing probe's reports."""

    pairs: int
    half_square: float  # of their difference
    faded: float  # 1 − e^(−lag / drift_s)


class PositionError(Record):
    short: Lag
    long: Lag
    variance: float  # of the noise and the drift together; 0 where positions are as good as exact
    drift_variance: float


class SpeedError(Record):
    """Sums over the slow reports, which fade."""

    reports: float
    peaks: float
    peak_speeds: float
    peak_squares: float
    seconds: float
    lacking_m: float  # what the speeds claim, less what the positions show
    floor: float  # a lower speed is noise


class Receiver(Record):
    """The roadside unit of one junction, as it hears the probes."""

    is_live: bool
    x: float
    y: float
    range_m: float
    # Its rows in the network's tables.
    first_approach: int
    last_approach: int
    first_segment: int
    last_segment: int
    first_track: int
    last_track: int
    # What it has learned.
    position: PositionError
    noise_m: float  # the standard deviation of the position, as of the last second
    rest: SpeedError
    overdue_s: float  # the mean age of a probe's report when its next is heard, beyond 1 s
    intervals: int  # behind that mean
    started: int  # tracks so far
    renamed: int  # changes of pseudonym that were seen through
