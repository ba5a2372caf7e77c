"""A network from an OpenStreetMap extract, which knows the roads and where the signals are, and little else."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from controller.domain.junction import JunctionMap
from controller.domain.signal import Program
from controller.importing.programs import write_with_programs
from controller.network.reader import read_network
from controller.parameters.rsu import RsuSettings
from controller.retiming.programs import Timing, timed_program
from controller.rsu.signals.street_plan import StreetPlan
from controller.simulation.programs import SumoError, run_program
from controller.support.errors import InputError
from controller.support.scratch import scratch_folder
from controller.support.text import open_bytes
from controller.support.xml import read_tags
from controller.trips.names import junction_names

NET = "net.xml"
_OPTIONS = [
    *("--osm-files", "city.osm", "--output-file", NET, "--output.street-names", "--xml-validation", "never"),
    *("--keep-edges.by-vclass", "passenger,bus", "--geometry.remove", "--junctions.join", "--no-turnarounds.tls"),
    *("--osm.turn-lanes", "--tls.guess-signals", "--tls.discard-simple", "--tls.default-type", "static"),
    *("--sidewalks.guess", "--sidewalks.guess.max-speed", "30", "--sidewalks.guess.min-speed", "0"),
    *("--crossings.guess", "--crossings.guess.speed-threshold", "0"),  # only at signals
]
_UNTAGGED = {  # by the start of the keys that would have told
    "lanes": "The number of lanes is not tagged, and was guessed from the class of road",
    "turn:lanes": "No turn lanes are tagged, so any turn pocket is missing",
    "maxspeed": "The speed limit is not tagged, and was guessed from the class of road",
}


def _keys_by_way(path: Path) -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    own: list[str] = []
    for name, attributes, _ in read_tags(path):
        if attributes is not None and name in ("node", "way", "relation"):
            own = keys.setdefault(attributes.get("id", ""), []) if name == "way" else []
        elif attributes is not None and name == "tag":
            own.append(attributes.get("k", ""))
    return keys


def _for_the_street(junction: JunctionMap) -> Program:
    """Return netconvert's stages with the formulas' clearances and pedestrian times. Its id marks it as a guess."""
    assert junction.program
    plan = StreetPlan(junction, RsuSettings(), junction.vehicle_links)
    return replace(timed_program(plan.junction, Timing(0, tuple(plan.planned_s))), id=junction.program.id)


def _guesses(junctions: Sequence[JunctionMap], keys: Mapping[str, list[str]]) -> Iterator[str]:
    names = [
        name if name == each.id else f"{name} ({each.id})" for each, name in zip(junctions, junction_names(junctions))
    ]
    yield f"The network has {len(names)} signal{'s' * bool(names[1:])}: {', '.join(names)}."
    yield (
        "Every signal's stages, greens and offset were guessed. `retime` finds the timing from the probes, and "
        "--timing-sheet gives it the real phases."
    )
    yield "The yellows, red clearances and pedestrian times were guessed, by the usual formulas."
    yield "Sidewalks were guessed, with a crosswalk over each arm of every signal."
    for key, guess in _UNTAGGED.items():
        places = []
        for junction, name in zip(junctions, names):
            ways = {
                each.direction: each.id.lstrip("-").partition("#")[0].partition("-")[0] for each in junction.approaches
            }
            if lacking := [side for side, way in ways.items() if not any(k.startswith(key) for k in keys.get(way, ()))]:
                places.append(f"{name}, {'on every approach' if len(lacking) == len(ways) else ' and '.join(lacking)}")
        if places:
            yield f"{guess}: {'; '.join(places)}."


def import_osm(path: Path, folder: Path) -> list[str]:
    """Write the network into this folder, and return what was guessed."""
    keys = _keys_by_way(path)  # this also refuses XML that netconvert should not be given
    with scratch_folder() as scratch:
        with open_bytes(path) as source, (scratch / "city.osm").open("wb") as copy:
            shutil.copyfileobj(source, copy)
        try:
            run_program("netconvert", _OPTIONS, scratch)
        except SumoError as error:
            raise InputError(f"{path}: netconvert cannot make a network of it. {error}") from None
        if not (junctions := read_network(scratch / NET).junctions):
            raise InputError(f"{path}: no junction in it has traffic signals. Tag them, or export a larger area.")
        programs = {each.id: _for_the_street(each) for each in junctions if each.stages}
        write_with_programs(scratch / NET, programs, folder / NET)
    return list(_guesses(junctions, keys))
