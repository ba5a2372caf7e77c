"""Turns a lane's signal into what its queue may do in each second."""

import math

import numpy as np

from controller.domain.compiled import formula
from controller.domain.junction import Approach
from controller.domain.records import Record
from controller.domain.signal import STOPPING, YIELDING
from controller.parameters.tracker import Discharge


class Aspect(Record):
    """What the signal shows to a lane."""

    is_open: bool  # some link lets it go
    yielding: float  # the share of its traffic that may go but must give way
    shut: float  # the share that has a red arrow
    on_red: float  # the share that may turn whatever the lane is shown


class DischargeRates(Record):
    """Of an approach."""

    wave_s: float
    headway_s: float
    start_loss_s: float
    stall_factor: float


class SignalClock(Record):
    """A lane's recent history under the signal."""

    halt_after_s: float  # from the end of green until the first vehicle stands
    green_s: float  # since its last green began
    shut_s: float  # since that ended; 0 in green
    was_red: bool
    yielding: float  # as in the aspect of its last green
    shut: float
    wave_carry: float  # the parts of a vehicle that are carried over from one second to the next
    due_carry: float
    greens: int
    cycles: int  # that the approach has begun since this lane's last green
    most_cycles: int


class Service(Record):
    """What the signal lets a lane's queue do in this second."""

    holding: bool  # whoever arrives must halt
    on_red: float  # the share of the arrivals that go all the same, if nobody is ahead of them
    new_cycle: bool  # its red has just begun
    wave: int  # vehicles that the discharge wave sets moving
    wave_place: float  # how far that wave has come since the green began
    due: float  # 1 where a vehicle is due across the line
    flow: float  # the mean of `due`: the saturation flow, or 0
    stall: float  # the probability that a vehicle at the line must wait
    learned_part: float  # of that probability; the rest is from red arrows
    resume: float  # the probability that a stall ends


def start_clock(clock: SignalClock, service: Service) -> None:
    """As long after a green."""
    clock.shut_s, clock.was_red, service.wave_place = math.inf, True, 10_000


def aspects(approach: Approach, state: str, flows: np.ndarray) -> list[tuple[bool, float, float, float]]:
    """The fields of each lane's Aspect. `flows[exit, lane]` weighs its links."""
    found = []
    for k, lane in enumerate(approach.lanes):
        total, yielding, shut, on_red = 1e-12, 0.0, 0.0, 0.0  # a bus lane has no flow
        for link in lane.links:
            letter, flow = link.letter(state), flows.item(approach.exits.index(link.exit), k)
            total += flow
            yielding += flow * (letter in YIELDING)
            shut += flow * (letter in STOPPING)
            on_red += flow * link.turns_on_red(state)
        is_open = any(link.letter(state) not in STOPPING for link in lane.governing(state))
        found.append((is_open, yielding / total, shut / total, on_red / total))
    return found


@formula
def _begin_green(params: Discharge, clock: SignalClock, rates: DischargeRates, service: Service) -> None:
    clock.greens += 1
    clock.most_cycles, clock.cycles = max(clock.most_cycles, clock.cycles), 0
    clock.green_s = clock.shut_s = service.wave_place = 0.0
    clock.wave_carry = 1 + params.wave_head_start - 1 / rates.wave_s
    clock.due_carry = 0.5 - rates.start_loss_s / rates.headway_s  # the half rounds to the nearest second


@formula
def _advance_wave(clock: SignalClock, rates: DischargeRates, service: Service) -> None:
    """The wave reaches place n at (n − 1) wave_s after the start of green. It runs on after the green has ended."""
    clock.wave_carry += 1 / rates.wave_s
    service.wave = int(max(clock.wave_carry, 0.0))
    clock.wave_carry -= service.wave
    service.wave_place += service.wave


@formula
def _let_cross(params: Discharge, clock: SignalClock, rates: DischargeRates, service: Service) -> None:
    """Vehicle n is due across the line at start_loss_s + n headway_s, until a little into the yellow."""
    service.flow = 1 / rates.headway_s if clock.shut_s <= params.yellow_used_s else 0.0
    clock.due_carry += service.flow
    service.due = 1.0 if clock.due_carry >= 1 and service.flow > 0 else 0.0
    clock.due_carry -= service.due


@formula
def _set_stalls(params: Discharge, clock: SignalClock, rates: DischargeRates, eased: bool, service: Service) -> None:
    """With s = stall_factor × (yielding × yield_stall + priority_stall), and `shut` for the red arrows,

    stall = s + shut,   resume = resume × (s + red_arrow_resume × shut) / (s + shut)
    """
    learned = (clock.yielding * params.yield_stall + params.priority_stall) * rates.stall_factor
    learned = min(learned, params.most_learned_stall)
    service.stall = min(learned + clock.shut, params.most_stall)
    service.learned_part = learned / service.stall
    usual_resume = params.resume * (learned + params.red_arrow_resume * clock.shut) / (learned + clock.shut)
    service.resume = params.eased_resume if eased else usual_resume


@formula
def tick(
    params: Discharge, clock: SignalClock, rates: DischargeRates, aspect: Aspect, is_red: bool, service: Service
) -> None:
    """Move a lane's clock on by a second, and fill in its service."""
    eased = False
    if aspect.is_open:
        if clock.shut_s > 0:
            _begin_green(params, clock, rates, service)
        clock.green_s += 1
        less_shut, less_yielding = clock.shut - aspect.shut, clock.yielding - aspect.yielding
        eased = max(less_shut, less_shut + less_yielding) > params.eased_by
        clock.yielding, clock.shut = aspect.yielding, aspect.shut
    else:
        clock.shut_s += 1
    service.new_cycle, clock.was_red = is_red and not clock.was_red, is_red
    service.holding = clock.shut_s > clock.halt_after_s
    service.on_red = aspect.on_red if service.holding else 0.0
    _advance_wave(clock, rates, service)
    if service.holding:
        service.due = service.flow = service.stall = service.learned_part = service.resume = 0.0
    else:
        _let_cross(params, clock, rates, service)
        _set_stalls(params, clock, rates, eased, service)


@formula
def missed_green(clock: SignalClock) -> bool:
    """Count a new cycle of the approach. Returns whether this lane has now gone without a green for more than ever."""
    clock.cycles += 1
    return clock.greens >= 2 and clock.cycles > max(clock.most_cycles, 1)
