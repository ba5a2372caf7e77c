"""Tells cyclists and pedestrians from the motor traffic that queues."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from controller.feeds.readers.batch import Batch

NOT_A_CAR, UNKNOWN, CAR = -1, 0, 1
SHORTEST_CAR_M = 2.0  # SUMO's bicycle has 1.6 m, and its moped 2.1 m
_MOTOR = re.compile(r"motor|moped|car\b|passenger|veh|truck|lorry|hgv|bus|van\b|taxi|[pl]kw")
_OTHER = re.compile(
    r"bike|(?<!re)cycl|pedelec|\bped(s|type|estrians?)?\b|person\b|walk|foot|scooter|wheelchair|fahrrad|radfahr|fu[sß]+g"
)
WALKING, CYCLING = 2.5, 7.5  # m/s: the most that each reaches
WALKED_M, CYCLED_M = 30.0, 100.0
SHARE_OF_LIMIT = 0.6
STEADY = 0.7  # the mean speed while moving, over the top speed


def _by_name(name: str, not_cars: Collection[str]) -> int:
    words = name.casefold().replace("_", " ")
    if name.casefold() in not_cars or (_OTHER.search(words) and "motor" not in words.replace("non-motor", "")):
        return NOT_A_CAR
    return CAR if _MOTOR.search(words) else UNKNOWN


def kinds_of(batch: Batch, not_cars: Collection[str]) -> np.ndarray:
    """By the type that the feed names, and else by the length."""
    places, names = pd.factorize(batch.types)
    named = np.array([_by_name(name, {each.casefold() for each in not_cars}) for name in names], int)[places]
    measured = np.select([batch.length >= SHORTEST_CAR_M, batch.length > 0], [CAR, NOT_A_CAR], UNKNOWN)
    return np.where(named == UNKNOWN, measured, named)


def moving_like_no_car(reports: str, speed: str, speed_limit: float) -> str:
    """SQL for the ids of unknown kind that keep a walking or cycling pace all the way.

    A car in a jam is as slow, but not as steady, and it speeds up beyond the stop line.
    """
    cycling = min(CYCLING, SHARE_OF_LIMIT * speed_limit)
    return f"""
        SELECT id FROM {reports} AND kind = {UNKNOWN} GROUP BY id
        HAVING max({speed}) < {cycling}
            AND avg({speed}) FILTER ({speed} > 0.5) > {STEADY} * max({speed})
            AND sqrt((max(x) - min(x)) ** 2 + (max(y) - min(y)) ** 2)
                > CASE WHEN max({speed}) < {WALKING} THEN {WALKED_M} ELSE {CYCLED_M} END
    """
