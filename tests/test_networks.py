"""A small network for each way in which SUMO can surprise a controller."""

import gzip
import os
import shutil
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

import pytest
from cities import configured, converted, grid, plain_sumo
from helpers import attributes, run, trips

from controller import InputError, read_network, sweep

CROSS = """
<node id="c" x="0" y="0" type="traffic_light"/><node id="w" x="-300" y="0"/><node id="e" x="150" y="0"/>
<node id="n" x="0" y="150"/><node id="s" x="0" y="-150"/>"""
OTHER_ARMS = '<edge id="ce" from="c" to="e"/><edge id="nc" from="n" to="c"/><edge id="cs" from="c" to="s"/>'
SIMPLE = (CROSS, '<edge id="wc" from="w" to="c"/>' + OTHER_ARMS)
PLAN = '<phase duration="{}" state="rrGG"/><phase duration="3" state="rryy"/><phase duration="20" state="GGrr"/><phase duration="3" state="yyrr"/>'


def lanes_of(folder):
    junctions = read_network(folder / "city.net.xml").junctions
    return {lane.id: lane for junction in junctions for approach in junction.approaches for lane in approach.lanes}


@pytest.fixture
def pocket():
    """A road of short edges that grows a left-turn pocket, with a side street that joins it."""
    nodes = CROSS + '<node id="a" x="-60" y="0"/><node id="b" x="-14" y="0"/><node id="side" x="-60" y="-90"/>'
    edges = """<edge id="wa" from="w" to="a" priority="2"/><edge id="ab" from="a" to="b" numLanes="2" priority="2"/>
        <edge id="bc" from="b" to="c" numLanes="2" length="0.5"/><edge id="side" from="side" to="a" priority="1"/>
        <edge id="cn" from="c" to="n"/>"""
    ways = """<connection from="bc" to="ce" fromLane="0" toLane="0"/><connection from="bc" to="cn" fromLane="1" toLane="0"/>
        <connection from="wa" to="ab" fromLane="0" toLane="0"/><connection from="wa" to="ab" fromLane="0" toLane="1"/>"""
    return converted(nodes, edges + OTHER_ARMS, connections=ways)


@pytest.mark.parametrize("keep_clear", [True, False])
def test_a_junction_that_the_queue_leaves_clear_holds_no_vehicles(keep_clear):
    nodes = f"""{CROSS}<node id="a" x="-35" y="0" radius="8" keepClear="{keep_clear}"/>
        <node id="up" x="-35" y="90"/><node id="down" x="-35" y="-90"/>"""
    edges = """<edge id="wa" from="w" to="a" priority="2"/><edge id="ac" from="a" to="c" priority="2"/>
        <edge id="up" from="up" to="a" priority="1"/><edge id="down" from="a" to="down" priority="1"/>"""
    folder = converted(nodes, edges + OTHER_ARMS, connections='<connection from="up" to="down"/>')
    approach = next(a for a in read_network(folder / "city.net.xml").junctions[0].approaches if a.id == "ac")
    assert [round(far - near) for near, far in approach.keep_clear] == [19] * keep_clear
    flow = '<flow id="main" from="wa" to="ce" period="exp(0.17)" departSpeed="max"/>'
    result = run(sumocfg=configured(folder, rate=0.01, end=900, routes=flow), p=1)
    long = result.to_pandas().query("lane == 'ac_0' and red_s > 30 and true > 4")
    assert len(long) > 50 and result.summary["p_estimate"] > 0.95
    for name in ("last_probe", "tracker"):
        assert abs((long[name] - long["true"]).mean()) < 0.4
    assert (long["back_m"] - long["true_back_m"]).abs().mean() < 3


def test_the_queue_beside_a_bus_lane_is_not_spread_over_it():
    edges = """<edge id="wc" from="w" to="c" numLanes="2"><lane index="0" allow="bus"/></edge>
        <edge id="ce" from="c" to="e" numLanes="2"/><edge id="nc" from="n" to="c"/><edge id="cs" from="c" to="s"/>"""
    ways = "".join(f'<connection from="wc" to="ce" fromLane="{k}" toLane="{k}"/>' for k in (0, 1))
    config = configured(converted(CROSS, edges, connections=ways), rate=0.3, end=900)
    result = run(sumocfg=config, p=0.5)
    red = result.to_pandas().query("red_s > 0").groupby("lane")[["true", "prior", "tracker"]].mean()
    assert red.loc["wc_0"].max() < 0.1 and red.loc["wc_1", "true"] > 0.5
    assert red.loc["wc_1", "tracker"] == pytest.approx(red.loc["wc_1", "true"], rel=0.25)
    assert run(sumocfg=config, p=0.5, control="adaptive").summary["delay_s"] < result.summary["delay_s"]


def test_a_queue_is_followed_upstream_and_counted_once(pocket):
    lanes = lanes_of(pocket)
    through, left = lanes["bc_0"], lanes["bc_1"]
    assert through.reach_m > 270 and 35 < left.reach_m < 65 and left.spills_into == 0
    owner = Counter(piece.lane for lane in lanes.values() for piece in lane.pieces)
    assert set(owner.values()) == {1} and {"wa_0", "ab_0", "ab_1", "side_0"} <= set(owner)

    result = run(sumocfg=configured(pocket, rate=0.6), p=1, sumo_args="--fcd-output fcd.xml --precision 6")
    halted = Counter(
        float(step.get("time")) + 1
        for step in ET.parse("fcd.xml").getroot()
        for vehicle in step
        if float(vehicle.get("speed")) < 0.1 and not vehicle.get("lane").startswith((":c", "c"))
    )
    queues = result.to_pandas()
    assert dict(queues.groupby("time")["true"].sum()) == {time: halted[time] for time in range(1, 401)}
    assert queues[queues["lane"] == "bc_0"]["true"].max() > 8
    assert result.summary["mae"]["tracker"] < 0.5 * result.summary["mae"]["prior"]


def test_an_approach_ends_at_the_next_signal_or_at_the_reach():
    folder = grid(length=200)
    assert 170 < lanes_of(folder)["A0B0_0"].reach_m < 200
    first, second = read_network(folder / "city.net.xml", reach_m=100).junctions
    assert {approach.reach_m for approach in first.approaches} == {100} and not second.coordinated


def test_a_fork_belongs_to_one_approach():
    nodes = CROSS + '<node id="f" x="-80" y="0"/><node id="d" x="0" y="-60" type="traffic_light"/>'
    edges = """<edge id="wf" from="w" to="f"/><edge id="fc" from="f" to="c"/><edge id="fd" from="f" to="d"/>
        <edge id="ce" from="c" to="e"/><edge id="nc" from="n" to="c"/><edge id="cd" from="c" to="d"/>
        <edge id="ds" from="d" to="s"/>"""
    lanes = lanes_of(converted(nodes, edges))
    assert [name for name, lane in lanes.items() if "wf_0" in (piece.lane for piece in lane.pieces)] == ["fc_0"]


VARIANTS = {
    "footways and crossings": ["--sidewalks.guess", "--crossings.guess", "--bikelanes.guess"],
    "all-red": ["--tls.allred.time", "2"],
    "left-hand": ["--lefthand", "-L", "2"],
    "turn lanes": ["--turn-lanes", "1", "--turn-lanes.length", "30"],
    "no internal lanes": ["--no-internal-links"],
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_control_is_plain_sumo_and_every_car_lane_is_estimated(variant):
    config = configured(grid("city", *VARIANTS[variant]), rate=0.5)
    result = run(sumocfg=config, p=1, seed=5)
    assert attributes(result.folder / "tripinfo.xml") == attributes(plain_sumo(config, 5))
    summary, queues = result.summary, result.to_pandas()
    assert len(summary["lanes"]) == (16 if variant in ("left-hand", "turn lanes") else 8)
    assert queues[queues["red_s"] > 0]["tracker"].notna().all()
    assert summary["mae"]["tracker"] < 0.5 * summary["mae"]["prior"] and summary["p_estimate"] > 0.8
    assert all(each["delay_s"] > 0 for each in summary["approaches"] if each["arrival_rate"] > 0.03)


def test_joined_signals_are_one_junction():
    folder = grid("city", "--tls.join", "--tls.join-dist", "40", length=30)
    (junction,) = read_network(folder / "city.net.xml").junctions
    assert len(junction.approaches) == 8
    summary = run(sumocfg=configured(folder), p=1, control="adaptive").summary
    assert summary["teleports"] == 0 and summary["notes"] == []
    assert all(each["arrival_rate"] > 0.02 for each in summary["approaches"] if each["approach"] in ("A0B0", "B0A0"))


@pytest.mark.parametrize("control", ["balance", "delay-based"])
@pytest.mark.parametrize("kind", ["actuated", "NEMA"])
def test_a_control_that_needs_a_fixed_plan_observes_other_programs_and_names_them(kind, control):
    config = configured(grid("city", "--tls.default-type", kind, "--turn-lanes", "1"), end=200)
    result = run(sumocfg=config, p=1, control=control)
    assert (
        f"Each of these signals kept its timing, because its program is {kind}, not fixed-time: A0, B0."
        in result.summary["notes"]
    )
    assert result.summary["mae"]["tracker"] < 1
    assert attributes(result.folder / "tripinfo.xml") == attributes(plain_sumo(config, 1))


def test_rail_crossings_and_rail_signals():
    nodes = (
        CROSS
        + """<node id="x" x="-150" y="0" type="rail_crossing"/><node id="r0" x="-150" y="600"/>
        <node id="r1" x="-150" y="300" type="rail_signal"/><node id="r2" x="-150" y="-300"/>"""
    )
    edges = """<edge id="wx" from="w" to="x"/><edge id="xc" from="x" to="c"/><edge id="t0" from="r0" to="r1" allow="rail"/>
        <edge id="t1" from="r1" to="x" allow="rail"/><edge id="t2" from="x" to="r2" allow="rail"/>"""
    train = '<vType id="train" vClass="rail"/><trip id="train" type="train" depart="20" from="t0" to="t2"/>'
    result = run(sumocfg=configured(converted(nodes, edges + OTHER_ARMS), routes=train), p=1, control="adaptive")
    notes = " ".join(result.summary["notes"])
    assert "Signal x kept its timing, because it has no program" in notes and "no motor traffic: r1." in notes
    barrier = result.to_pandas().query("lane == 'wx_0' and red_s > 0")
    assert barrier["true"].max() > 0 and (barrier["tracker"] - barrier["true"]).abs().mean() < 0.5


def test_the_program_that_runs_is_the_last_loaded():
    folder = converted(*SIMPLE)
    programs = "".join(f'<tlLogic id="c" type="static" programID="{n}">{PLAN.format(n)}</tlLogic>' for n in (50, 30))
    config = configured(folder, additional=programs + '<tlLogic id="c" programID="30" offset="7"/>')
    program = read_network(folder / "city.net.xml", [folder / "city.add.xml"]).junctions[0].program
    assert (program.id, program.cycle_s, program.offset_s) == ("30", 56, 7)
    north = run(sumocfg=config).to_pandas().query("lane == 'nc_0' and time > 60")
    assert north["red_s"].max() == 33 and set(north.query("red_s == 1")["time"] % 56) == {8}


def test_a_schedule_of_programs_is_left_alone():
    schedule = f"""<tlLogic id="c" type="static" programID="late">{PLAN.format(10)}</tlLogic>
        <WAUT id="day" refTime="0" startProg="0"><wautSwitch time="100" to="late"/></WAUT>
        <wautJunction wautID="day" junctionID="c"/>"""
    config = configured(converted(*SIMPLE), additional=schedule)
    result = run(sumocfg=config, control="adaptive")
    assert "a schedule switches" in result.summary["notes"][0]
    assert attributes(result.folder / "tripinfo.xml") == attributes(plain_sumo(config, 1))


def test_a_bus_at_its_stop_and_a_parked_car_are_no_queue():
    places = """<busStop id="stop" lane="wc_0" startPos="100" endPos="120"/>
        <parkingArea id="lot" lane="nc_0" startPos="60" endPos="80" roadsideCapacity="2"/>"""
    routes = """<vType id="bus" vClass="bus"/>
        <trip id="bus" type="bus" depart="0" departSpeed="max" from="wc" to="ce"><stop busStop="stop" duration="300"/></trip>
        <trip id="car" depart="0" departSpeed="max" from="nc" to="cs"><stop parkingArea="lot" duration="300"/></trip>"""
    queues = run(sumocfg=configured(converted(*SIMPLE), 1e-6, 200, routes, places), p=1, known=True).to_pandas()
    assert queues["true"].max() == 0 and queues["tracker"].max() < 1.2


def test_teleports_and_a_stop_offset():
    edges = '<edge id="wc" from="w" to="c"><stopOffset value="8"/></edge>' + OTHER_ARMS
    config = configured(converted(CROSS, edges), more='<time-to-teleport value="25"/>')
    result = run(sumocfg=config, p=1)
    assert result.summary["teleports"] > 0
    assert attributes(result.folder / "tripinfo.xml") == attributes(plain_sumo(config, 1))
    config = configured(Path("city"))
    assert run(sumocfg=config, p=1, known=True).summary["mae"]["tracker"] < 0.25


def test_gzipped_read_only_inputs_in_a_path_with_spaces():
    detector = '<e1Detector id="d" lane="A0B0_0" pos="20" period="60" file="counts.xml"/><include href="types.xml"/>'
    outputs = '<summary-output value="sub/summary.xml"/><tripinfo value="trips.xml"/><output-prefix value="x"/><random value="true"/>'
    folder = grid("my city, 50%")
    config = configured(folder, end=100, additional=detector, more=outputs)
    (folder / "types.xml").write_text('<additional><vType id="DEFAULT_VEHTYPE" length="4"/></additional>')
    for name in ("city.net.xml", "city.rou.xml", "city.add.xml"):
        (folder / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes()))
        (folder / name).unlink()
    config.write_text(
        config.read_text()
        .replace('.xml"/><r', '.xml.gz"/><r')
        .replace("rou.xml", "rou.xml.gz")
        .replace("add.xml", "add.xml.gz")
    )
    before = sorted(os.listdir(folder))
    folder.chmod(0o555)
    Path("more.add.xml").write_text('<additional><edgeData id="mine" file="mine.xml"/></additional>')
    first, second = (
        run(sumocfg=config, p=1, sumo_args="-a more.add.xml", control="adaptive", compare=True) for _ in range(2)
    )
    folder.chmod(0o755)
    assert sorted(os.listdir(folder)) == before and trips(first) == trips(second)
    assert {"counts.xml", "summary.xml", "trips.xml"} <= set(os.listdir(first.folder)) and Path("mine.xml").exists()
    assert first.summary["approaches"][0]["learned"]["spacing_m"]["mean"] == pytest.approx(6.5, abs=0.3)


def test_a_run_with_no_end_stops_with_its_last_vehicle():
    config = configured(grid(), end=None)
    result = run(sumocfg=config, junctions=["B0"])
    assert attributes(result.folder / "tripinfo.xml") == attributes(plain_sumo(config, 1))
    assert set(result.to_pandas()["junction"]) == {"B0"}
    assert trips(run(config=result.folder / "config.yaml")) == trips(result)


def test_a_sweep_over_networks_notices_a_changed_file(simulated):
    config = configured(grid(), end=100)
    options = {"sumocfg": config, "p": 0.5, "seeds": 1, "control": ["none", "actuated"], "out": "out", "report": False}
    assert (sweep(**options).done, sweep(**options).reused) == (2, 2)
    configured(Path("city"), rate=0.2, end=100)
    assert sweep(**options).reused == 0


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (("</conf", '<mesosim value="true"/></conf'), {}, "mesoscopic"),
        (("city.rou.xml", "lost.rou.xml"), {}, r"lost\.rou\.xml, which does not exist"),
        (("</conf", '<nonsense value="1"/></conf'), {}, "nonsense"),
        (("city.net.xml", "city.rou.xml"), {}, r"city/city\.rou\.xml: this is <routes>"),
        (("", ""), {"junctions": ["A1"]}, "no signal 'A1'"),
        (("", ""), {"against": ["actuatd"]}, "against.*Did you mean 'actuated'"),
    ],
)
def test_a_bad_network_is_named(change, options, message):
    config = configured(grid())
    config.write_text(config.read_text().replace(*change))
    with pytest.raises(InputError, match=message):
        run(sumocfg=config, **options)


@pytest.mark.parametrize("config", ["cologne1/cologne1", "ingolstadt1/ingolstadt1", "cologne8/cologne8", "acosta/run"])
def test_the_real_networks_run_as_plain_sumo(shared, config):
    config = Path(shutil.copytree(shared / "networks" / Path(config).parent, "copy"), f"{Path(config).name}.sumocfg")
    result = run(sumocfg=config, p=0.3, duration=240)
    end = result.to_pandas()["time"].max()
    assert attributes(result.folder / "tripinfo.xml") == attributes(plain_sumo(config, 1, "--end", end))


def test_traffic_does_not_depend_on_what_the_process_ran_before(shared):
    """With this seed, a left turn at 510 s goes by the addresses at which SUMO has loaded the junction."""
    config = shared / "networks" / "cologne1" / "cologne1.sumocfg"
    plain = attributes(plain_sumo(config, 102, "--end", 25200 + 560))
    for _ in range(8):
        result = run(sumocfg=config, p=0.1, seed=102, duration=560, estimators=[])
        assert attributes(result.folder / "tripinfo.xml") == plain
