"""Says what the controller of a junction left alone, and why."""

from controller.domain.names import SUMO_CONTROLS
from controller.domain.notes import SIGNAL, Note, Notes, left_alone
from controller.rsu.network import RsuNetwork
from controller.rsu.signals.plan import Plan

_UNPLACED = "and only a change of state shows where it stands in its plan"


def control_notes(rsus: RsuNetwork, j: int) -> Notes:
    junction = rsus.map.junctions[j]
    if rsus.control_name in SUMO_CONTROLS:
        return left_alone(junction.id, Plan(junction, rsus.settings).why_not_replaced)
    if rsus.control is None:
        return {}
    driver, controller = rsus.drivers[j], rsus.control.controllers[j]
    notes = {**left_alone(junction.id, driver.machine.obstacle), **getattr(controller, "notes", {})}
    is_said = any(note.about == SIGNAL for note in notes)
    if is_said or driver.shows_own_states or not getattr(controller, "retimes", True):
        return notes
    return notes | _why_idle(rsus, j, getattr(controller, "why_idle", None))


def _why_idle(rsus: RsuNetwork, j: int, own_reason: str | None) -> Notes:
    """Explain why a controller that could have retimed this signal did not, or began late."""
    name, driver = rsus.map.junctions[j].id, rsus.drivers[j]
    if driver.machine.in_charge:
        late = Note(SIGNAL, "kept its timing at first", f"it did not change for a long time, {_UNPLACED}")
        return {late: [name]} if driver.placeless_s > rsus.settings.max_wait_s else {}
    if driver.placeless_s == rsus.traffic.demand.observed_s(j):
        return left_alone(name, f"it did not change, {_UNPLACED}")
    if not rsus.probes(j):
        return left_alone(name, "no probe came")
    return left_alone(name, own_reason or f"`{rsus.control_name}` found no change that is both useful and safe")
