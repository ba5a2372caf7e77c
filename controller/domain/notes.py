"""What a controller left alone, and why, in a form that many signals can share one sentence of."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

SIGNAL, APPROACH = ("Signal", "signals"), ("Approach", "approaches")


class Note(NamedTuple):
    """Both clauses are in the singular, as in "kept its timing" and "it is switched off"."""

    about: tuple[str, str]  # SIGNAL or APPROACH
    what: str
    because: str

    def sentence(self, names: Sequence[str]) -> str:
        one, several = self.about
        if len(names) == 1:
            return f"{one} {names[0]} {self.what}, because {self.because}."
        return f"Each of these {several} {self.what}, because {self.because}: {', '.join(names)}."


Notes = dict[Note, list[str]]  # the ids of the signals or approaches that each note is about


def left_alone(junction: str, obstacle: str | None) -> Notes:
    """Return the note for a signal that a controller does not retime, or none if there is no obstacle."""
    return {Note(SIGNAL, "kept its timing", obstacle): [junction]} if obstacle else {}


def sentences(notes: Iterable[tuple[Note, Sequence[str]]]) -> list[str]:
    """Return one sentence for each kind of note, with all the ids that it is about."""
    merged: Notes = defaultdict(list)
    for note, names in notes:
        merged[note] += names
    return [note.sentence(names) for note, names in merged.items()]
