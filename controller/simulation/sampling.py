"""Which vehicles are probes and what is heard of them: pure functions of the seed, the vehicle and the time."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import blake2b

from controller.domain.report import Report

_THREE_NUMBERS = struct.Struct("<3I")


def uniforms(seed: int, stream: str, key: str) -> list[float]:
    """Three independent numbers in (0, 1)."""
    digest = blake2b(f"{seed}/{stream}/{key}".encode(), digest_size=12).digest()
    return [(number + 0.5) / 2**32 for number in _THREE_NUMBERS.unpack(digest)]


def probe_draw(seed: int, vehicle: str) -> float:
    """A vehicle is a probe at every p above its draw."""
    return uniforms(seed, "probe", vehicle)[0]


def pseudonym(seed: int, vehicle: str) -> str:
    # The leading letter keeps a spreadsheet from reading it as a number.
    return "v" + blake2b(f"{seed}/name/{vehicle}".encode(), digest_size=6).hexdigest()


@dataclass(frozen=True)
class Sampler:
    seed: int
    p: float
    noise_m: float = 0.0
    loss: float = 0.0

    def hear(self, reports: list[Report], draws: Mapping[str, float]) -> list[Report]:
        """The reports that reach the roadside. `draws` has the probe draw of each pseudonym."""
        p = self.p
        reports = [report for report in reports if draws[report[0]] < p]
        if not (self.noise_m or self.loss):
            return reports
        heard = []
        for name, time, x, y, speed, heading, length in reports:
            lost, size, angle = uniforms(self.seed, "radio", f"{name}/{time:.3f}")
            if lost >= self.loss:
                radius = self.noise_m * math.sqrt(-2 * math.log(size))
                x = round(x + radius * math.cos(math.tau * angle), 2)
                y = round(y + radius * math.sin(math.tau * angle), 2)
                heard.append(Report(name, time, x, y, speed, heading, length))
        return heard
