"""Each movement's performance by hour of the day, with 95% intervals."""

import math
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from controller.domain.signal import RED
from controller.feeds.signal_log import UNKNOWN, SignalLog
from controller.parameters.retiming import PassageParameters
from controller.parameters.rsu import RsuSettings
from controller.trips.day import BIN_S, of_kind, when
from controller.trips.intervals import mean_of
from controller.trips.movements import Movement
from controller.trips.passages import Passages
from controller.trips.stops import AHEAD

Z = 1.96
RESAMPLES = 200
AROUND_S = 300.0  # on either side of a probe, the time over which its movement's share of green is taken
LEAST_DWELL_S = 5.0  # a shorter halt in green is a hesitation
SHORTEST_HOUR_S = 300.0  # an hour that was observed for less, over all days, has no figures
MEANS, SHARES = ("control_delay_s", "stops"), ("arrivals_on_green", "split_failures", "blockage")
SIGNAL_COLUMNS = ("arrivals_on_green", "split_failures", "green_share", "halted_in_green")
LEVELS_S = (10, 20, 35, 55, 80)  # the Highway Capacity Manual's limits of control delay for A to E


def level_of_service(delay_s: float) -> str:
    return "" if math.isnan(delay_s) else "ABCDEF"[int(np.searchsorted(LEVELS_S, delay_s))]


def _seconds_around(at_s: np.ndarray, times: np.ndarray, holds: np.ndarray) -> np.ndarray:
    """Within `AROUND_S` of each moment, for how long something holds. It does or does not from each of `times` on."""
    so_far_s = np.cumsum([0, *np.diff(times) * holds[:-1]])
    return np.interp(at_s + AROUND_S, times, so_far_s) - np.interp(at_s - AROUND_S, times, so_far_s)


def against_signal(passages: Passages, movements: Sequence[Movement], log: SignalLog) -> np.ndarray:
    """Return [passage, SIGNAL_COLUMNS], which are NaN where the signal is unknown.

    A split failure is a probe that stood in a green and left in a later one.
    """
    found = np.full((passages.size, len(SIGNAL_COLUMNS)), np.nan)
    times, (states, shown) = np.array([0.0, *log.times]), np.unique([UNKNOWN, *log.states], return_inverse=True)
    times[0] = np.min(passages.entered_s, initial=times[-1] if len(times) == 1 else times[1]) - 1
    is_known = (states != UNKNOWN)[shown]
    for m, movement in enumerate(movements if log.times else ()):
        own = np.flatnonzero(passages.movement == m)
        greens = [bool(state) and any(link.letter(state) in "GgOo" for link in movement.links) for state in states]
        is_green, due_s, crossed_s = np.array(greens)[shown], passages.due_s[own], passages.crossed_s[own]
        joined_s = np.fmin(passages.joined_s[own], crossed_s)
        due, joined, crossed = np.searchsorted(times, [due_s, joined_s, crossed_s], "right") - 1
        is_red = np.array([bool(state) and all(k.letter(state) in RED for k in movement.links) for state in states])
        begun = np.cumsum(is_green & np.roll(is_red[shown], 1))  # a green that follows a yellow at once is no new one
        green_s, known_s = _seconds_around(due_s, times, is_green), _seconds_around(due_s, times, is_known)
        failed = begun[crossed] - begun[joined] + is_green[joined] > 1
        halted = np.searchsorted(times, passages.stood_from_s[own] + [[0], [LEAST_DWELL_S]], "right") - 1
        in_green = is_green[halted].all(axis=0) & (passages.stood_until_s - passages.stood_from_s > LEAST_DWELL_S)[own]
        columns = is_green[due], failed, green_s / np.maximum(known_s, 1), in_green
        found[own] = np.where(is_known[due] & is_known[joined] & is_known[crossed], columns, np.nan).T
    return found


def without_dwell_at_the_line(
    passages: Passages, signal: np.ndarray, movements: Sequence[Movement], params: PassageParameters
) -> Passages:
    """Return the passages less the dwell at any stop just before the line, which its place cannot tell from a red.

    There is such a stop if most of the probes that come in green halt all the same. The quicker of them get away in
    that green, and what they lose is the usual dwell. `signal` is as `against_signal` gives it.
    """
    halts = (passages.stood_m < AHEAD[0] * params.stop_m) & ~passages.is_blocked
    delay_s, stops = passages.delay_s.copy(), passages.stops.copy()
    for m in (m for m, each in enumerate(movements) if each.turn == "straight"):
        own = passages.movement == m
        dwells = own & halts & (signal[:, -1] == 1)
        if dwells.sum() >= max(params.least_probes, np.sum(own & (signal[:, 0] == 1)) / 2):
            delay_s[own & halts] = (delay_s[own & halts] - np.quantile(delay_s[dwells], 0.2)).clip(0)
            stops[dwells & (delay_s < LEAST_DWELL_S)] -= 1
    return passages._replace(delay_s=delay_s, stops=stops)


def per_probe(
    passages: Passages, signal: np.ndarray, spacing_m: float, zone: tzinfo, settings: RsuSettings
) -> pd.DataFrame:
    """A row for each passage. `signal` is as `against_signal` gives it."""
    times = when(passages.crossed_s, zone)
    return pd.DataFrame(
        {
            "movement": passages.movement,
            "on_weekend": times.on_weekend,
            "hour": (times.of_day_s // 3600).astype(int),
            "control_delay_s": passages.delay_s,
            "stops": passages.stops.astype(float),
            **dict(zip(SIGNAL_COLUMNS[:3], signal.T)),
            "blockage": passages.is_blocked.astype(float),
            "from_a_signal": passages.travel_s <= settings.retiming.plans.longest_travel_s,
            "ahead": np.maximum(np.round((passages.joined_m - settings.driving.first_gap_m) / spacing_m), 0),
        }
    )


def queue_95(ahead: np.ndarray) -> np.ndarray:
    """The 95th percentile of a cycle's longest queue N in a lane, from the vehicles a ahead of probes as they joined.

    A probe is as likely to be any of a queue's vehicles, so E[a] = E[N(N − 1)] / 2E[N], and E[a(a − 1)] =
    E[N(N − 1)(N − 2)] / 3E[N]. For a negative binomial N with the mean μ and the variance μ + cμ², that gives

        c = (3R − 4) / (8 − 3R), where R = E[a(a − 1)] / E[a]²;    μ = 2 E[a] / (1 + c)

    The percentile is that of a gamma distribution with those moments. The probes lie along the last axis.
    """
    mean = np.maximum(ahead.mean(axis=-1), 0.5 / ahead.shape[-1])
    ratio = np.clip((ahead * (ahead - 1)).mean(axis=-1) / mean**2, 4 / 3, 2)
    spread = (3 * ratio - 4) / (8 - 3 * ratio)
    queue = 2 * mean / (1 + spread)
    scale = 1 + spread * queue
    return np.maximum(gammaincinv(queue / scale, 0.95) * scale, 1.0)


def _with_interval(name: str, value: float, low: float, high: float) -> dict[str, float]:
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _mean(name: str, values: np.ndarray) -> dict[str, float]:
    return _with_interval(name, *np.maximum(mean_of(values), 0))


def _share(name: str, values: np.ndarray) -> dict[str, float]:
    """With Wilson's interval."""
    count, share = len(values), values.mean()
    middle, half = share + Z**2 / (2 * count), Z * math.sqrt(share * (1 - share) / count + Z**2 / (4 * count**2))
    return _with_interval(name, share, *(np.array([middle - half, middle + half]) / (1 + Z**2 / count)).clip(0, 1))


def _figures(probes: dict[str, np.ndarray], spacing_m: float, least_probes: int) -> dict[str, float]:
    figures: dict[str, float] = {}
    for name in (*MEANS, *SHARES, "green_share", "from_a_signal", "ahead"):
        if len(values := probes[name][~np.isnan(probes[name])]) < least_probes:
            continue
        if name == "ahead":
            resamples = np.random.default_rng(0).choice(values, (RESAMPLES, len(values)))
            ends = np.quantile(queue_95(resamples), [0.025, 0.975])
            figures |= _with_interval("queue_95_m", *np.array([queue_95(values), *ends]) * spacing_m)
        elif name in MEANS:
            figures |= _mean(name, values)
        elif name in SHARES:
            figures |= _share(name, values)
        else:
            figures[name] = values.mean()
    return figures


def by_hour(
    probes: pd.DataFrame, movements: int, observed_s: dict[int, np.ndarray], spacing_m: float, least_probes: int
) -> Iterator[dict[str, Any]]:
    """A row for each movement in each hour that was observed. `lost_s` is the probes' delay in that hour of one day."""
    columns = {name: values.to_numpy(float) for name, values in probes.items()}
    cells = probes.groupby(["on_weekend", "hour", "movement"]).indices
    for on_weekend in (False, True):
        hours_s = of_kind(observed_s, on_weekend).reshape(-1, 24, 3600 // BIN_S).sum(axis=2)  # [day, hour]
        for hour in np.flatnonzero(hours_s.sum(axis=0) >= SHORTEST_HOUR_S).tolist():
            seconds = hours_s[:, hour].sum()
            days = seconds / min(hours_s[:, hour].max(), 3600)
            for m in range(movements):
                own = {str(name): values[cells.get((on_weekend, hour, m), [])] for name, values in columns.items()}
                delays_s = own["control_delay_s"]
                row = {
                    "movement": m,
                    "on_weekend": on_weekend,
                    "hour": hour,
                    "probes": len(delays_s),
                    "observed_s": seconds,
                }
                lost = {"lost_s": max(delays_s.sum(), 0) / days, "lost_variance": (delays_s**2).sum() / days**2}
                yield row | lost | {"delay_sum_s": delays_s.sum()} | _figures(own, spacing_m, least_probes)
