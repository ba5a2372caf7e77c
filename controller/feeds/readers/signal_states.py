"""The words and numbers by which a log names a signal's state."""

from collections.abc import Mapping

from controller.domain.signal import LETTERS
from controller.feeds.readers.numbers import UNAVAILABLE
from controller.support.text import fold

# Plain words, then J2735's MovementPhaseState by name and by number.
_J2735 = {
    "dark": "O", "stopthenproceed": "s", "stopandremain": "r", "premovement": "u", "permissivemovementallowed": "g",
    "protectedmovementallowed": "G", "permissiveclearance": "y", "protectedclearance": "y",
    "cautionconflictingtraffic": "o",
}  # fmt: skip
_STATES = {
    **{"red": "r", "redyellow": "u", "redamber": "u", "green": "G", "yellow": "y", "amber": "y", "off": "O"},
    **_J2735,
    **{str(number): letter for number, letter in enumerate(_J2735.values(), 1)},
}


def letter_of(state: str, own_names: Mapping[str, str]) -> str | None:
    """Return SUMO's letter for a state, or None if the state is unavailable. Raise ValueError if it is unknown."""
    state = state.removesuffix(".0")
    letter = own_names.get(state) or _STATES.get(fold(state)) or {"R": "r", "U": "u"}.get(state)
    if letter or (len(state) == 1 and state in LETTERS):
        return letter or state
    if state.lower() in {*UNAVAILABLE, "0"}:
        return None
    raise ValueError(
        f"the state {state[:40]!r} is unknown. Map it to one of SUMO's letters under states in a --config file"
    )
