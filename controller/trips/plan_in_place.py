"""The plan that a signal log shows."""

from dataclasses import replace

from controller.domain.junction import JunctionMap
from controller.domain.signal import FIXED, Program, why_not_retimed
from controller.feeds.signal_log import UNKNOWN, SignalLog
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.clearances import as_logged
from controller.rsu.signals.monitor import audit_plan

AUDITED_CHANGES = 100  # of state, on either side of a cycle, that set the rules for it
MOST_CYCLES_TRIED = 30


def with_plan_in_place(junction: JunctionMap, log: SignalLog, settings: RsuSettings) -> JunctionMap:
    """Advice starts from the network's program if the log bears it out, and else from a typical cycle of the log.

    Either must be as safe, repeated for ever, as the log itself. Where neither is, the junction gets no program.
    """
    program, states = junction.program, set(log.states) - {UNKNOWN}
    log = log.within(*max(log.known, key=lambda span: span[1] - span[0]))
    if not program or program.schedule or not {phase.state for phase in program.phases} >= states:
        junction = junction.with_free_turns(states)
    else:
        if why_not_retimed(program):
            return junction
        violations = audit_plan(junction, settings, program.cycle, log.phases(0, 2 * AUDITED_CHANGES)).violations
        if not violations.keys() & {"yellow", "clearance"}:  # a short log says little of the other rules
            is_whole = states == {phase.state for phase in program.cycle}
            guessed = as_logged(junction, replace(program, phases=program.cycle), settings).guessed
            return replace(junction, program=replace(program, guessed=guessed)) if is_whole else junction
    for first, last in log.cycles()[:MOST_CYCLES_TRIED]:
        cycle = tuple(log.phases(first, last))
        offset_s = round(log.times[first] % (log.times[last] - log.times[first]), 3)
        observed = replace(junction, program=(program := Program("observed", FIXED, offset_s, cycle)))
        if not audit_plan(
            observed, settings, cycle, log.phases(first - AUDITED_CHANGES, last + AUDITED_CHANGES)
        ).violations:
            return replace(junction, program=as_logged(junction, program, settings))
    return replace(junction, program=None)
