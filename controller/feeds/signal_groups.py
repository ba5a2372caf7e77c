"""From the states of signal groups, or of a controller's phases, to those of a junction's links."""

from collections.abc import Mapping, Sequence

from controller.domain.junction import JunctionMap
from controller.domain.signal import GREEN, NEMA, STOP_AND_GO
from controller.support.errors import InputError
from controller.support.text import fold

_MOST_OPEN_FIRST, _DARK = "GgoyYsuOr", "O"


def group_key(name: str) -> str:
    return fold(name.removesuffix(".0"))


def link_count(junction: JunctionMap) -> int:
    return len(junction.program.phases[0].state) if junction.program else 1 + max(junction.vehicle_links)


class Wiring:
    """Which links each group governs: as `given`, or else as the phases of the junction's NEMA program do."""

    def __init__(self, junction: JunctionMap, given: Mapping[str, Sequence[int]]) -> None:
        self._junction, self._links = junction, link_count(junction)
        program = junction.program
        phases = program.phases if program else ()
        greens = {name: dict.fromkeys(links, "G") for name, links in given.items()}
        if not given and program and program.kind == NEMA:
            greens = {each.name: {i: x for i, x in enumerate(each.state) if x in GREEN} for each in phases}
        for name, links in greens.items():
            if (link := max(links, default=0)) >= self._links:
                raise InputError(
                    f"groups: '{name}' names link {link}, and signal {junction.id} has 0 to {self._links - 1}."
                )
        self.names = {group_key(name): name for name in greens}
        self._greens = {group_key(name): links for name, links in greens.items()}  # each link's letter in green
        self._turn_on_red = {i for each in phases for i, letter in enumerate(each.state) if letter == STOP_AND_GO}
        approaches = [{link.index for lane in each.lanes for link in lane.links} for each in junction.approaches]
        self._same_approach = {link: links for links in approaches for link in links}
        self._turning = {link.index for lane in junction.lanes for link in lane.links if link.turn != "straight"}

    def state(self, letters: Mapping[str, str]) -> str:
        """A link in two groups, as a protected and permitted turn is, shows the more open of their states.

        A dark head gives no right to go, unless the whole signal is dark. Its traffic obeys the approach's other heads.
        """
        shown = [STOP_AND_GO if link in self._turn_on_red else "r" for link in range(self._links)]
        lit = {group: letter for group, letter in letters.items() if letter != _DARK} or letters
        for group, letter in lit.items():
            for link, green in self._greens[group].items():
                shown[link] = min(shown[link], green if letter == "G" else letter, key=_MOST_OPEN_FIRST.index)
        governed = {link for group in lit for link in self._greens[group]}
        for link in {link for group in letters for link in self._greens[group]} - governed:
            main = [shown[other] for other in self._same_approach.get(link, set()) & governed] or ["r"]
            shown[link] = min(shown[link], *main, key=_MOST_OPEN_FIRST.index)
        ahead = [link for link, letter in enumerate(shown) if letter in GREEN and link not in self._turning]
        for link in self._turning - {-1}:  # a turn gives way to what crosses it straight on, or on foot
            if shown[link] == "G" and any((link, other) in self._junction.conflicts for other in ahead):
                shown[link] = "g"
        return "".join(shown)
