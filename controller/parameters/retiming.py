"""The parameters of `retime`. docs/retiming-method.md has the method."""

from controller.parameters.model import Model, assumed


class PassageParameters(Model):
    """What is measured of each probe, and what is concluded from it."""

    overrun_m: float = assumed(3.0, "m", "A probe that stands this far past a stop line is taken to stand at it.")
    recovery_m: float = assumed(80.0, "m", "Control delay is measured until this far past the line.")
    blocked_m: float = assumed(25.0, "m", "A halt this soon after the junction shows that its exit is blocked.")
    silent_speed: float = assumed(2.0, "m/s", "A probe that is slower over a silence has halted in it.")
    stop_m: float = assumed(10.0, "m", "Half the length of a bus stop, with the error of a halt's place.")
    stop_factor: float = assumed(3.0, "factor", "A stop has so many times the halts of the road ahead of it.", ge=1)
    cruising: float = assumed(0.7, "share", "Of the limit: a faster probe that keeps its speed is cruising.")
    steady: float = assumed(0.5, "m/s²", "It keeps its speed if that changes by less than this.")
    least_probes: int = assumed(5, "probes", "With fewer in an hour, a movement has only its volume.", ge=2)
    pooled_days: int = assumed(35, "days", "So many days at a time are pooled to find a timing, and the demand.")
    thin_day: float = assumed(0.5, "share", "A day with less of the usual number of probes is left out.", ge=0)
    shortest_trip_m: float = assumed(20.0, "m", "A shorter trip is no part of the demand.")


class QueueParameters(Model):
    """What the queued probes show of the traffic around them."""

    halt_error_m: float = assumed(0.5, "m", "The error of a halt's place, which is the mean of its reports.")
    farthest_m: float = assumed(100.0, "m", "A halt farther from the line says nothing of the headway.")
    same_wave_s: float = assumed(8.0, "s", "Probes whose discharge waves began within this stood in one queue.")
    penetration_error: float = assumed(0.15, "share", "How far the twin's demand may lie from what a learned p gives.")

    RETIRED = ("spacing_sds",)


class MapParameters(Model):
    """What it takes for the probes to show a fault of the map."""

    least_probes: int = assumed(4, "probes", "Fewer that contradict the map may be errors of position.")
    least_turning: float = assumed(0.01, "share", "Of an approach's probes, fewer may just break a ban on a turn.")
    least_passed: float = assumed(
        0.1, "share", "Of the probes with another behind them, fewer may be passed at a kerb."
    )
    clearing_s: float = assumed(8.0, "s", "Turners who waited for a gap cross until so long after a green.")
    unprotected_share: float = assumed(0.2, "share", "Of a turn without an arrow, at most so many cross later still.")
    red_wait_s: float = assumed(10.0, "s", "A longer halt is a wait, and no mere stop at a sign.")
    least_waiting: float = assumed(0.04, "share", "At any signal, so many of the main street's probes wait.")
    passed_within_m: float = assumed(30.0, "m", "A probe that stands this near the line blocks its lane.")
    behind_m: float = assumed(8.0, "m", "A halt so much farther from the line is surely behind another.")
    most_lane_flow: float = assumed(2100.0, "vehicles/h", "No lane discharges more in an hour of green.")
    timing_error_s: float = assumed(5.0, "s", "A given timing stands unless the probes differ from it by more.")


class CauseParameters(Model):
    """The likely cause of a movement's delay."""

    slight_delay_s: float = assumed(20.0, "s", "Up to this control delay, level of service B, no cause is named.", ge=0)
    blocked: float = assumed(0.15, "share", "If so many probes halt just beyond the junction, it is spillback.")
    failing: float = assumed(0.15, "share", "If so many wait through a green, the movement lacks capacity.")
    fed: float = assumed(0.5, "share", "An offset can be the cause only if so many come from a nearby signal.")
    platoon_ratio: float = assumed(1.15, "factor", "It is, if arrivals on green are under this × the share of green.")


class ModelParameters(Model):
    """The flow model that proposes plans."""

    turning: float = assumed(0.9, "factor", "The saturation flow of a turn, over that of going straight on.")
    start_loss_s: float = assumed(1.5, "s", "Start-up lost time.", ge=0, le=6)
    yellow_used_s: float = assumed(1.0, "s", "So much of a yellow is used.", ge=0, le=5)
    gap_s: float = assumed(5.0, "s", "The gap that a driver who gives way needs.")
    sneakers: float = assumed(1.0, "vehicles", "So many a lane leave as a permissive green ends.", ge=0)
    dispersion: float = assumed(0.12, "share", "Of the travel time: the mean lag behind a platoon's head.")
    stop_s: float = assumed(4.0, "s", "A stop costs this beyond the time in the queue.", ge=0)
    platoon_calm: float = assumed(0.5, "share", "Arrivals in platoons vary so much less than random ones.")
    margin_sds: float = assumed(0.5, "standard deviations", "Capacity is planned for so much more flow.", ge=0)


class PlanParameters(Model):
    """The periods of the day, the groups of signals, and their cycles."""

    shortest_period_s: int = assumed(3600, "s", "No plan is advised for a shorter time.", le=86_400)
    cut_cost: float = assumed(2.0, "1", "For each approach, the log-likelihood that a new period must gain.")
    cut_gain: float = assumed(0.004, "1", "It must also gain this for each probe of the day.", ge=0)
    shortest_cycle_s: int = assumed(36, "s", "The shortest cycle that is advised.", ge=20, le=120)
    longest_cycle_s: int = assumed(120, "s", "The longest, unless a signal has a longer one now.", ge=40, le=300)
    cycle_step: float = assumed(0.1, "share", "Each cycle that is tried is so much longer than the last.")
    longest_travel_s: float = assumed(90.0, "s", "Signals that are farther apart are not coordinated.")
    linking_gain: float = assumed(0.02, "share", "Of the lesser delay of two groups, what a common cycle must save.")
    favoured_weight: float = assumed(3.0, "factor", "Under --favour, that direction's delay counts so much.", ge=1)
    cycles_tried: int = assumed(6, "cycles", "The plans on so many of a group's best cycles go to SUMO.")


class CheckParameters(Model):
    """The simulations that choose among the plans, and check the gain."""

    longest_s: int = assumed(3600, "s", "A longer period is simulated in this time.", ge=300, le=86_400)
    largest_run: float = assumed(80.0, "vehicle-hours", "Larger simulations are fewer, in proportion.", le=1e9)
    most_trips: int = assumed(20_000, "trips", "A period's demand is built from at most so many probes.")
    watched: int = assumed(1000, "vehicles", "So many × √signals of a simulation's are measured, as probes are.")
    rounds: int = assumed(3, "rounds", "The demand is corrected so many times.", ge=0)
    flow_step: float = assumed(0.06, "share", "Each round simulates so much less and more traffic.", gt=0, le=0.5)
    largest_step: float = assumed(0.3, "share", "A round corrects a movement's flow by no more.")
    most_elasticity: float = assumed(
        6.0, "factor", "A queue is taken to grow at most so much faster than its flow.", ge=1
    )
    queue_floor_m: float = assumed(3.0, "m", "This is added to the mean queues that are compared.")
    queue_error: float = assumed(0.15, "share", "By so much a simulated queue is off even at the right flow.")
    scale_error: float = assumed(0.04, "share", "The error of p that remains however many probes there are.")
    headway_pairs: float = assumed(30.0, "pairs", "With so many pairs of probes, half of a headway's error is mended.")
    caution_sds: float = assumed(3.0, "standard deviations", "In choosing, flows are weighed by so much more.", ge=0)
    choosing_seeds: int = assumed(6, "seeds", "Each proposed plan is simulated so many times.")
    generations: int = assumed(8, "rounds", "The best proposal is then varied in so many rounds.", ge=0)
    variants: int = assumed(12, "plans", "Each round simulates so many variants of it.", ge=2)
    green_sd: float = assumed(0.2, "share", "The greens of the first round vary by this.")
    offset_sd_s: float = assumed(2.0, "s", "And the offsets by this.", ge=0)
    narrowing: float = assumed(0.88, "share", "Each round varies them so much as the one before.")
    least_gain: float = assumed(0.03, "share", "Plans are advised only if they save this much, and surely some.")
    longest_entry_s: float = assumed(15.0, "s", "A longer mean wait to enter shows queues beyond the network.", ge=0)
    overflow_gain: float = assumed(0.25, "share", "Plans must then surely save this much.")
    model_error: float = assumed(0.08, "share", "Of a gain, the standard error of SUMO itself, on a true map.", ge=0)
    map_error: float = assumed(0.3, "share", "And what a map that is in doubt adds to that.", ge=0)
    worst_fit: float = assumed(0.3, "share", "None is advised if SUMO misses the measured delay by more than this.")


class RetimingParameters(Model):
    """Plans by time of day, from days of trajectories."""

    measures: PassageParameters = PassageParameters()
    queues: QueueParameters = QueueParameters()
    map: MapParameters = MapParameters()
    causes: CauseParameters = CauseParameters()
    model: ModelParameters = ModelParameters()
    plans: PlanParameters = PlanParameters()
    check: CheckParameters = CheckParameters()
