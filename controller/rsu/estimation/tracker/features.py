"""What the correction is told of a lane in each second: the filter's result, and what the filter leaves out."""

from controller.support.records import Float32, Record, dtype_of

# The correction was trained with these memories, so they are no settings.
JUST_NOW_S, LATELY_S, USUALLY_S = 5.0, 30.0, 900.0


class Features(Record):
    """A mean over seconds, or a sum that fades, is its own state from one second to the next."""

    # The filter.
    halted: Float32
    hidden: Float32  # those of them that are no probes in sight
    halted_sd: Float32
    chance_of_none: Float32
    waiting: Float32
    stalled: Float32
    growth: Float32  # of `halted`, just now
    approach_halted: Float32
    # The road and the signal.
    lane_count: Float32
    room_left: Float32  # places from the back of the queue to the end of what is heard, up to ten
    red_s: Float32
    green_s: Float32  # so far; 0 once it has ended
    shut_s: Float32  # since then, up to 15 s
    yielding: Float32
    # The traffic, as learned.
    p: Float32
    p_sd: Float32  # this and the next are relative to the mean
    rate_sd: Float32
    lane_share: Float32
    mu: Float32
    # The probes. Each counts on a lane by the probability that it is there.
    probes_halted: Float32
    lane_doubt: Float32  # the variance of that count
    probe_count: Float32  # that count over p; but a probe that is in no queue stands only for itself
    probes_stopped: Float32  # halted, or creeping
    probes_slowed: Float32
    probes_halted_by_position: Float32  # going by the lateral position, or else by the lanes' shares
    approach_probes_halted: Float32
    approach_probes_stopped: Float32
    stray_probes: Float32  # halted, and in no queue
    last_halted_place: Float32
    last_stopped_speed: Float32
    coming_gap: Float32  # places from the back of the queue to where the next probe could stop
    coming_speed: Float32
    lane_sureness: Float32  # how far the lateral positions tell the lanes apart
    position_error_m: Float32
    report_age_s: Float32
    # How the probes compare with the filter.
    probes_beyond_filter: Float32  # halted probes, less p × `halted`, lately
    hidden_factor: Float32  # see balance.py
    usual_probes_halted: Float32  # these three are means over red
    usual_probes_believed: Float32
    usual_probes_expected: Float32
    # How the drivers halt; see halting.py.
    halted_share_at_front: Float32
    halted_share_behind: Float32
    settling_s: Float32
    # The loops.
    advance_place: Float32
    advance_occupied_s: Float32
    advance_vacant_s: Float32
    uncounted_share: Float32
    counted_in_red: Float32  # non-probes, as they reach the queue
    counted_just_now: Float32
    counted_beyond_filter: Float32  # `counted_in_red` less `hidden`, in red and where an advance loop works
    stop_line_occupied_s: Float32
    stop_line_vacant_s: Float32


FEATURES = dtype_of(Features).names or ()
