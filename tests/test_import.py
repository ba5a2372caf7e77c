"""The command `import`, whose networks real SUMO must run as their sources say."""

import gzip
import xml.etree.ElementTree as ET
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, printed
from synchro import CYCLE_S, PHASES, Model

from controller import InputError, import_network, read_network
from controller.importing.utdf import read_utdf
from controller.parameters.rsu import RsuSettings
from controller.rsu.signals.clearances import formulas_s
from controller.rsu.signals.street_plan import pedestrian_notes
from controller.simulation.programs import run_program

OSM = ROOT / "benchmarks" / "arterial" / "city.osm"
BULLHEAD = ROOT.parent / "shared" / "streets" / "bullhead" / "UTDF.csv"


def greens_in_sumo(folder, end_s, *options):
    """By the nodes that a movement comes from, crosses and goes to: the starts and the ends of its protected greens."""
    (folder / "log.xml").write_text('<additional><timedEvent type="SaveTLSSwitchStates" dest="tls.xml"/></additional>')
    run_program("sumo", ["-c", "run.sumocfg", "-a", "log.xml", "-e", str(end_s), *options], folder)
    shown, greens = defaultdict(list), {}
    for each in ET.parse(folder / "tls.xml").getroot():
        shown[each.get("id")].append((float(each.get("time")), each.get("state")))
    for link in ET.parse(folder / "net.xml").iterfind("connection[@tl]"):
        times_s = np.array([time_s for time_s, _ in shown[link.get("tl")]])
        changes = np.diff([state[int(link.get("linkIndex"))] == "G" for _, state in shown[link.get("tl")]] + [0]) != 0
        is_green = np.array([state[int(link.get("linkIndex"))] == "G" for _, state in shown[link.get("tl")]])
        spans = [
            (a, b)
            for a, b, on in zip(*(times_s[1:][changes[:-1]][k:] for k in (0, 1)), is_green[1:][changes[:-1]])
            if on
        ]
        greens[(*link.get("from").removesuffix(".bay").split("to"), link.get("to").split("to")[1])] = spans
    return greens


def off_s(times_s, true_s, cycle_s):
    return abs((np.array(times_s) - true_s + cycle_s / 2) % cycle_s - cycle_s / 2).max()


def test_every_kind_of_signal_runs_the_models_greens_in_sumo():
    model = Model(9)
    folder, notes = import_network(model.write(), out="out")
    greens, lanes = greens_in_sumo(folder, 5 * CYCLE_S), read_utdf(Path("UTDF.csv")).lanes
    for node, kind in model.kinds.items():
        for way in PHASES if kind in ("pretimed", "lagging", "diagonal", "high numbers", "permitted") else ():
            for group in (lanes[str(node)][way + turn] for turn in "LT"):
                if number := group.number("Phase1", 0):
                    spans = greens[group.node("Up Node"), str(node), group.node("Dest Node")][-2:]
                    assert len(spans) == 2 and off_s(spans, model.greens[node][number], CYCLE_S) < 0.25, (kind, number)
    through = lanes["3"]["EBT"]  # of the coordinated signal, whose green may start early
    ends_s = [end_s for _, end_s in greens[through.node("Up Node"), "3", through.node("Dest Node")][1:]]
    assert off_s(ends_s, model.greens[3][2][1], CYCLE_S) < 0.25
    programs = {each.id: each.program for each in read_network("out/net.xml").junctions}
    assert list(programs) == list("1234567") and not programs["4"].has_fixed_cycle
    assert [name for name, each in programs.items() if each.kind != "NEMA"] == ["5"]
    assert not any(each.unmodelled or each.guessed for each in programs.values())
    text = " ".join(notes)
    assert "two barriers and at most two rings. Node 5." in text and "Node 6 (11 is 1, 15 is 3" in text
    assert Path("out/notes.txt").read_text().splitlines() == notes


def test_the_demand_has_the_models_turning_volumes_and_its_bays():
    import_network(Model(3, 2).write(), out="out")
    root, turning = ET.parse("out/demand.rou.xml").getroot(), Counter()
    for flow in root.iter("flow"):
        links = [edge.split("to") for edge in flow[0].get("edges").split() if "bay" not in edge]
        for (a, b), (_, c) in pairwise(links):
            turning[a, b, c] += 3600 * float(flow.get("period")[4:-1])
    for node, groups in read_utdf(Path("UTDF.csv")).lanes.items():
        for group in groups.values():
            volume = group.number("Volume")
            assert abs(turning[group.node("Up Node"), node, group.node("Dest Node")] - volume) <= 4 + 0.03 * volume
    approach = read_network("out/net.xml").junctions[1].approaches[0]
    assert [{link.turn for link in lane.links} for lane in approach.lanes] == [
        {"right", "straight"},
        {"straight"},
        {"left", "u-turn"},
    ]
    assert approach.lanes[2].reach_m == pytest.approx(150 * 0.3048, abs=12) and approach.street == "<EB> & Co"
    assert approach.speed_limit == pytest.approx(15.65)


def test_a_model_saved_by_another_spreadsheet_gives_the_same_files_and_a_bad_one_is_named():
    text = Path(Model(2).write()).read_text()
    Path("saved.csv").write_text(
        "My model\n" + text.replace(",", ";").replace(".", ",").replace("[Lanes]", "[LANES]"), "utf-16"
    )
    clean, saved = (import_network(name, out=name[:-4]).folder for name in ("UTDF.csv", "saved.csv"))
    assert all((clean / name).read_bytes() == (saved / name).read_bytes() for name in ("net.xml", "demand.rou.xml"))
    for content, message in (
        (text.replace("Speed,1,35", "Speed,1,fast"), r"line \d+: Speed 'fast' is not a number"),
        (text.replace("[Links]", "[Other]"), r"lacks \[Links\]"),
        ("<osm><node id='1' lat='1' lon='1'/></osm>", "cannot make a network"),
    ):
        Path("bad.csv").write_text(content)
        with pytest.raises(InputError, match=message):
            import_network("bad.csv", out="bad")
    assert not Path("bad").exists()
    (clean / "net.xml").write_text("mine")
    with pytest.raises(InputError, match=r"net\.xml exists"):
        import_network("UTDF.csv", out=clean)


@pytest.mark.skipif(not BULLHEAD.exists(), reason="needs ../shared")
def test_bullhead_city_runs_with_its_cycles_splits_and_offsets():
    folder, notes = import_network(BULLHEAD, out="out")
    model, greens, checked = read_utdf(BULLHEAD), greens_in_sumo(folder, 400, "--scale", "0.1"), 0
    for node, groups in model.lanes.items():
        for group in (each for each in groups.values() if each.number("Phase1", 0)):
            phase, cycle_s = model.phases[node][f"D{group.text('Phase1')}"], model.plans[node].number("Cycle Length")
            starts_s, ends_s = np.transpose(greens[group.node("Up Node"), node, group.node("Dest Node")][-2:])
            assert off_s(starts_s, phase.number("Start"), cycle_s) < 0.25, (node, group.text("Phase1"))
            assert off_s(ends_s, phase.number("Yield"), cycle_s) < 1.4  # both rings end their greens at a barrier
            checked += 1
    assert checked == 45 and "39 (NB, 8213 an hour)" in notes[-1]


def test_an_extract_gets_crossings_turn_lanes_and_the_formulas_times():
    tagged = '<tag k="lanes" v="5"/><tag k="lanes:forward" v="3"/><tag k="turn:lanes:forward" v="left|through|through;right"/>'
    lines = OSM.read_text().splitlines()
    lines = [
        line.replace('<tag k="lanes" v="4"/><tag k="lanes:forward" v="2"/>', tagged)
        if 'way id="5001"' in line
        else line
        for line in lines
    ]
    Path("city.osm.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    text = " ".join(printed("import", "city.osm.gz", "--out", "out").split())
    assert "No turn lanes are tagged" in text and "(101), westbound and southbound and northbound;" in text
    junctions, settings = read_network("out/net.xml").junctions, RsuSettings()
    eastbound = next(each for each in junctions[0].approaches if each.direction == "eastbound")
    assert [{link.turn for link in lane.links} for lane in eastbound.lanes] == [
        {"right", "straight"},
        {"straight"},
        {"left"},
    ]
    for junction in junctions:
        assert len(junction.walk_links) == 4 and not list(pedestrian_notes(junction, settings))
        yellows_s, reds_s = formulas_s(junction, settings.street)
        for phase, after in zip(junction.program.phases, junction.program.phases[1:]):
            if ending := [link for link, letter in enumerate(phase.state) if letter == "y"]:
                assert phase.duration_s >= max(map(yellows_s.get, ending)) and "G" not in after.state
                assert after.duration_s >= max(map(reds_s.get, ending))
        assert junction.program.guessed
    run_program("sumo", ["-n", "net.xml", "-e", "100"], Path("out"))
    assert str(Path.cwd()) not in Path("out/net.xml").read_text()
