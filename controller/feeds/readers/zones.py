"""The time zone that a feed's own offsets from UTC tell, as in 19:00−07:00."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

QUARTER_S = 900  # clocks change only at a whole number of these


class WrittenOffsets:
    def __init__(self) -> None:
        self._seen: set[complex] = set()  # a quarter of an hour, and as its imaginary part the offset in seconds

    def add(self, seconds: np.ndarray | float, ahead_s: np.ndarray | float) -> None:
        """Take times since 1970, with the offsets that were written beside them. NaN stands for none."""
        pairs = np.atleast_1d(seconds // QUARTER_S * QUARTER_S + 1j * ahead_s)
        self._seen.update(np.unique(pairs[np.isfinite(pairs)]).tolist())

    def zone(self) -> str | None:
        """Return a zone whose clocks show what was written, a fixed one if possible. None is UTC, or no one zone."""
        if not any(each.imag for each in self._seen):
            return None
        for name in sorted(available_timezones(), key=lambda name: (not name.startswith("Etc/"), name)):
            zone = ZoneInfo(name)
            if all(
                datetime.fromtimestamp(each.real, zone).utcoffset() == timedelta(0, each.imag) for each in self._seen
            ):
                return name
        return None
