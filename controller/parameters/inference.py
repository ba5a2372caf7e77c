"""The parameters with which the timing in place is found. docs/inferred-timing.md has the method."""

from controller.parameters.model import Model, assumed


class InferenceParameters(Model):
    """Finding a signal's timing from the probes. A cost is roughly minus a log-likelihood."""

    shortest_cycle_s: int = assumed(30, "s", "The shortest cycle that is tried.", ge=10, le=200)
    longest_cycle_s: int = assumed(200, "s", "The longest.", ge=200, le=400)
    bin_s: int = assumed(900, "s", "The day is first cut in such steps. No lone timing is shorter.", ge=300, le=7200)
    least_strength: float = assumed(11.0, "log", "A rhythm with a lower log-likelihood ratio may be chance.")
    neighbour_strength: float = assumed(4.0, "log", "On the cycle of a neighbour it needs so much less.", ge=0)
    neighbour_m: float = assumed(1000.0, "m", "Signals so near each other often share a cycle.", ge=0)
    most_drift_s: float = assumed(6.0, "s a day", "The most that a controller's clock may gain or lose.", ge=0, le=60)
    clock_cost: float = assumed(2.0, "1", "Of a cycle that runs on through midnight, and twice that of a drift.", ge=0)
    clock_share: float = assumed(0.02, "share", "Of the strength, what such a clock or a new date must also add.", ge=0)
    shortest_window_s: int = assumed(8, "s", "The crossings of a movement spread over at least so long.", le=15)
    outside_window: float = assumed(0.03, "share", "Of the crossings, those that a window may miss.", lt=0.5)
    least_releases: int = assumed(4, "probes", "With fewer that waited through a red, a green's start is not judged.")
    astray_share: float = assumed(0.15, "share", "If more probes move off at another time than most, the green varies.")
    skipped_share: float = assumed(0.01, "share", "If more cross in the other street's usual green, that is skipped.")
    least_bunching: float = assumed(0.35, "log", "Of a coordinated signal's windows, the evidence in each probe.")
    start_up_error_s: int = assumed(3, "s", "How much later than reaction_s real drivers may move off.", ge=0)
    shortest_stage_s: int = assumed(4, "s", "No stage is taken as shorter, unless the network has it so.")
    duration_sd: float = assumed(1.0, "1", "Of the logarithm of a stage's duration, around the network's.")
    moving_speed: float = assumed(0.5, "m/s", "A slower probe stands.")
    farthest_m: float = assumed(60.0, "m", "A halt farther from the line says nothing of the signal.")
    reaction_s: float = assumed(0.5, "s", "From the start of green until the first vehicle moves.", ge=0)
    release_sd_s: float = assumed(1.5, "s", "The error of a start of green, as one probe at the line gives it.")
    wave_error: float = assumed(0.25, "share", "Of the discharge wave's time to a probe, what is added to that error.")
    release_odds: float = assumed(10.0, "factor", "A probe is so much likelier to move off at a start of green.")
    red_cost: float = assumed(4.0, "1", "Of a crossing in red.")
    yellow_cost: float = assumed(0.7, "1", "Of a crossing late in a yellow.", ge=0)
    yellow_used_s: int = assumed(2, "s", "So long into a yellow, drivers who cannot stop still cross.", ge=0, le=5)
    standing_cost: float = assumed(3.0, "1", "Of a halt that lies wholly in a protected green.", ge=0)
    least_halt_s: float = assumed(10.0, "s", "A shorter halt costs less, in proportion.")
    change_cost: float = assumed(10.0, "1", "Of a change of timing in the day.")
    merge_cost: float = assumed(0.1, "1", "For each passage, what two timings of one cycle must save to stay apart.")
    doubt_cost: float = assumed(3.0, "1", "A figure's error reaches as far as the cost stays within this of the least.")
    network_cost: float = assumed(
        2.0, "1", "For each stage, what a fit must save to replace the network's greens.", ge=0
    )
    most_in_red: float = assumed(0.1, "share", "If more probes cross in red, the stages do not fit.")
    least_probes: int = assumed(150, "probes", "With fewer, a signal without a rhythm is not said to be actuated.")

    RETIRED = ("strength_sds", "unexplained_cost")
