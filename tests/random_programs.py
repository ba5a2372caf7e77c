"""Random signal programs for one crossroads: fixed, actuated and NEMA, with the features that real ones have."""

import random
import xml.etree.ElementTree as ET
from itertools import pairwise
from pathlib import Path

from cities import configured, grid

from controller import RequestStage, read_network

THROUGH = {"2": "eastbound", "6": "westbound", "4": "southbound", "8": "northbound"}
LEFT = {"5": "eastbound", "1": "westbound", "7": "southbound", "3": "northbound"}
OVERLAPPED_RIGHT = {"1": "northbound", "5": "southbound", "3": "eastbound", "7": "westbound"}
CROSSWALK = {"2": "south", "6": "north", "4": "west", "8": "east"}


class RandomAgent:
    def __init__(self, junction, settings):
        self.chance, self.stages = random.Random(1), len(junction.stages)

    def decide(self, time, signal, beliefs):
        if self.chance.random() < 0.3:
            yield RequestStage(self.chance.randrange(self.stages))


def _phase_states(junction, chance):
    """The state of each of the eight NEMA phases."""
    links = {}
    for approach in junction.approaches:
        for turn, own in zip(approach.turns, approach.links_to):
            links[approach.direction, turn] = [link.index for link in own]
    walks = {each.name.split()[1]: [each.link] for each in junction.crosswalks if each.link is not None}
    overlaps, on_red = chance.random() < 0.4, not walks and chance.random() < 0.3
    size, states = len(junction.program.phases[0].state), {}
    for number in "12345678":
        letters = {link: "s" for (_, turn), own in links.items() for link in own if on_red and turn == "right"}
        if number in LEFT:
            parts = [(links[LEFT[number], "left"], "G"), (links[OVERLAPPED_RIGHT[number], "right"] * overlaps, "G")]
        else:
            road = THROUGH[number]
            parts = [(links[road, "straight"], "G"), (links[road, "right"], "g" if walks else "G")]
            parts += [(links[road, "left"], chance.choice("gr")), (walks.get(CROSSWALK[number], []), "G")]
        letters |= {link: letter for own, letter in parts for link in own}
        states[number] = "".join(letters.get(link, "r") for link in range(size))
    return states, links


def _nema(logic, states, links, chance, names_last_phases):
    step_s, rings, times = chance.choice([1, 1, 0.5]), [[], []], {}
    is_coordinated = chance.random() < 0.7
    for side in (("12", "56"), ("34", "78")):
        side_s = chance.randint(42, 60)
        for ring, (left, through) in zip(rings, side):
            order = chance.choice([[left, through], [left, through], [through, left], ["0", through]])
            ring += order
            splits_s = {left: (left_s := chance.randint(14, 20) * (left in order)), through: side_s - left_s}
            for number in (each for each in order if each != "0"):
                yellow_s, red_s = 3 + step_s * chance.randint(0, 1), step_s * chance.randint(0, 2)
                max_s = splits_s[number] - yellow_s - red_s + (0 if is_coordinated else chance.randint(0, 9))
                min_s = chance.randint(4, 6) if number == left else chance.choice([5, 8, 14])
                times[number] = {"minDur": min_s, "maxDur": max_s, "yellow": yellow_s, "red": red_s}
    for left, road in LEFT.items():  # a turn without a phase of its own goes with its through traffic
        through = next(number for number, own in THROUGH.items() if own == road)
        for link in links[road, "left"] * (left not in times):
            states[through] = f"{states[through][:link]}g{states[through][link + 1 :]}"
    named = [[ring[place] for ring in rings] for place in (1, 3)] if names_last_phases else ["26", "48"]
    parameters = {
        **{f"ring{n}": ",".join(ring) for n, ring in enumerate(rings, 1)},
        chance.choice(["barrier2Phases", "coordinatePhases"]): ",".join(named[0]),
        "barrierPhases": ",".join(named[1]),
        "coordinate-mode": str(is_coordinated).lower(),
        "controllerType": chance.choice(["TS2", "Type170"]),
        "total-cycle-length": sum(sum(list(times[each].values())[1:]) for each in rings[0] if each != "0"),
        **({"minRecall": "2,6"} if chance.random() < 0.5 else {}),
    }
    logic.set("offset", logic.get("offset") if is_coordinated else "0")
    for key, value in parameters.items():
        ET.SubElement(logic, "param", key=key, value=str(value))
    for number, own in times.items():
        given = {key: f"{seconds:g}" for key, seconds in own.items()}
        ET.SubElement(logic, "phase", given, duration="99", vehext="2", name=number, state=states[number])


def _sequence(logic, junction, states, chance):
    """Stages of two phases each, with a green running on where the next stage has it too."""
    orders = (["15", "26"], ["25", "26", "16"], ["15", "25", "26"], ["26", "15"], ["25", "16"])
    pairs = chance.choice(orders) + ["".join(str(int(n) + 2) for n in pair) for pair in chance.choice(orders)]
    stages = ["".join(min(each, key="Ggsr".index) for each in zip(states[a], states[b])) for a, b in pairs]
    is_actuated, phases = logic.get("type") != "static", []
    for state, after in pairwise([*stages, stages[0]]):
        green_s = chance.randint(8, 30)
        limits = {"minDur": chance.randint(4, 8), "maxDur": green_s + chance.randint(0, 25)}
        phases.append(
            {"duration": green_s, "state": state, **(limits if is_actuated and chance.random() < 0.9 else {})}
        )
        ending = [link for link in range(len(state)) if state[link] + after[link] in ("Gr", "gr", "Gs", "gs", "Gg")]
        for links, letter, seconds in (
            (junction.walk_links, "r", chance.randint(4, 9)),
            (junction.vehicle_links, "y", chance.randint(3, 5)),
            (junction.vehicle_links, "r", chance.randint(0, 2)),
        ):
            state = "".join(letter if link in ending and link in links else own for link, own in enumerate(state))
            if seconds and state != phases[-1]["state"]:
                phases.append({"duration": seconds, "state": state})
    listed = list(range(len(phases)))
    if chance.random() < 0.3:  # in another order, which `next` undoes
        chance.shuffle(listed)
        phases = [phase | {"next": listed.index((n + 1) % len(phases))} for n, phase in enumerate(phases)]
    for link in chance.sample(sorted(junction.vehicle_links), chance.randint(0, 3) * (logic.get("type") == "actuated")):
        ET.SubElement(logic, "param", key=f"linkMinDur:{link}", value=str(chance.randint(10, 25)))
    for n in listed:
        ET.SubElement(logic, "phase", {key: str(value) for key, value in phases[n].items()})


def generated(seed, folder="city", end=600, names_last_phases=True):
    """Return a configuration with traffic, and the junction with its program.

    Unless `names_last_phases`, a NEMA program names its through phases at the barriers even where a turn lags them.
    """
    chance, folder = random.Random(seed), Path(folder)
    walks = ["--sidewalks.guess", "--crossings.guess"] * (chance.random() < 0.5)
    net = grid(folder, "-L", "2", "--turn-lanes", "1", *walks, columns=1) / "city.net.xml"
    (junction,) = read_network(net).junctions
    kind = ("NEMA", "static", "NEMA", "actuated")[seed % 4]
    logic = ET.Element("tlLogic", id=junction.id, type=kind, programID="own", offset=str(chance.randint(0, 80)))
    states, links = _phase_states(junction, chance)
    if kind == "NEMA":
        _nema(logic, states, links, chance, names_last_phases)
    else:
        _sequence(logic, junction, states, chance)
    config = configured(folder, 0.5, end, additional=ET.tostring(logic, "unicode"))
    return config, read_network(net, [folder / "city.add.xml"]).junctions[0]
