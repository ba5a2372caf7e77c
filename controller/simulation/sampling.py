"""Which vehicles are probes, and their names: pure functions of the seed and the vehicle."""

import math
import struct
from collections.abc import Mapping
from hashlib import blake2b
from typing import Any

_THREE_NUMBERS = struct.Struct("<3I")


def uniforms(seed: int, stream: str, key: str) -> list[float]:
    """Three independent numbers in (0, 1)."""
    digest = blake2b(f"{seed}/{stream}/{key}".encode(), digest_size=12).digest()
    return [(number + 0.5) / 2**32 for number in _THREE_NUMBERS.unpack(digest)]


def probe_draw(seed: int, vehicle: str) -> float:
    """A vehicle is a probe at every p above its draw."""
    return uniforms(seed, "probe", vehicle)[0]


def class_draw(seed: int, vehicle: str, kind: str, p_by_class: Mapping[Any, float]) -> float:
    """The same, but a vehicle of a class with a share of its own is a probe at every p, or at none."""
    draw = probe_draw(seed, vehicle)
    if kind not in p_by_class:
        return draw
    return -math.inf if draw < p_by_class[kind] else math.inf


def pseudonym(seed: int, vehicle: str) -> str:
    # The leading letter keeps a spreadsheet from reading it as a number.
    return "v" + blake2b(f"{seed}/name/{vehicle}".encode(), digest_size=6).hexdigest()
