"""Streets that are not as their map, or their given timing, says."""

import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from bought import ARTERIAL, CORRIDOR, arterial_feed, feed
from retimings import BRIEF, measured, planned

from controller import replay
from controller.simulation.programs import run_program

TRUE_MAP = {"net": ARTERIAL / "street.net.xml", "additional": ARTERIAL / "street.add.xml"}
GUESSED = ARTERIAL / "guessed.net.xml"


def faults(summary):
    return [(each["junction"], each["kind"]) for each in summary["map_faults"]]


def rebuilt(*options, name="rebuilt.net.xml"):
    run_program("netconvert", ["-s", str(CORRIDOR), *options, "-o", name], Path.cwd())
    return Path(name).resolve()


@pytest.mark.parametrize("scale", [1.0, 0.45])
def test_coordinated_signals_get_their_cycle_offset_and_greens_on_a_guessed_map(scale):
    result = measured(arterial_feed(scale=scale), net=GUESSED)
    oak, elm, pine = entries = result.summary["inferred_timing"]
    assert [(each["verdict"], each["cycle_s"]) for each in entries] == [
        ("coordinated", 110),
        ("fixed-time", 110),  # its side street's minimum is its maximum
        ("coordinated", 110),
    ]
    assert all(
        abs(each["offset_s"] - true_s) <= each["offset_error_s"] for each, true_s in ((oak, 39), (elm, 62), (pine, 72))
    )
    assert pine["stages"][0]["green_low_s"] + 8 < pine["stages"][0]["green_high_s"]
    assert elm["stages"][0]["green_low_s"] == elm["stages"][0]["green_high_s"]
    assert {("101", "stages"), ("103", "stages")} <= set(faults(result.summary)) and ("102", "stages") not in faults(
        result.summary
    )
    busy = result.to_pandas("movements").query("probes >= 30")
    assert busy["arrivals_on_green"].notna().all() and "unknown" not in set(busy["cause"])


def test_a_guessed_map_gets_only_offsets_and_loses_no_phase():
    summary = planned(
        arterial_feed(), {"longest_s": 900, "rounds": 1, "worst_fit": 1}, net=GUESSED, seeds=4, report=True
    ).summary
    assert "protected turn that the map's stages lack" in " ".join(summary["warnings"])
    oak, _, pine = summary["periods"][0]["signals"]
    for signal in (oak, pine):
        assert signal["advised"]["stages"] == signal["now"]["stages"] and signal["advised"]["cycle_s"] == 110
        assert signal["offset_change_s"] is not None
    assert "change nothing else" in Path("out/timing.csv").read_text() and summary["safety"]["violations"] == 0
    gain = summary["gain"]
    assert gain["delay_ratio_high"] - gain["delay_ratio"] > 0.5 * (1 - gain["delay_ratio"])


def test_the_true_map_has_no_fault_and_stale_offsets_are_named_and_replaced():
    assert not faults(measured(arterial_feed(), **TRUE_MAP).summary)
    stale = TRUE_MAP | {"additional": ARTERIAL / "stale.add.xml"}
    summary = planned("feed.csv", BRIEF | {"rounds": 0, "generations": 0}, **stale).summary
    assert faults(summary) == [("102", "program"), ("103", "program")]
    assert [each["fault"][-5:] for each in summary["map_faults"]] == [" 22 s", " 42 s"]
    now = [each["now"] for each in summary["periods"][0]["signals"]]
    assert [each["offset_s"] for each in now] == pytest.approx([0, 62, 20], abs=2) and {
        each["kind"] for each in now
    } == {"NEMA"}


def test_a_replay_that_infers_the_signals_learns_the_p_that_retime_does():
    inferred = replay(reports=arterial_feed(), **TRUE_MAP, infer_signals=True, estimators=[], report=False).summary
    assert len(inferred["junctions"]) == 3 and inferred["p_estimate"] == pytest.approx(0.2, rel=0.15)
    assert measured("feed.csv", **TRUE_MAP).summary["p_estimate"] == pytest.approx(0.2, rel=0.15)


def test_a_turn_that_the_map_forbids():
    Path("ban.xml").write_text('<connections><delete from="J1J2" to="J2N2"/></connections>')
    summary = measured(net=rebuilt("-x", "ban.xml")).summary
    assert faults(summary) == [("J2", "turn")] and "(J1J2) onto J2N2" in summary["map_faults"][0]["fault"]


def test_a_road_that_has_more_lanes_than_the_map():
    Path("narrow.xml").write_text('<edges><edge id="WJ1" numLanes="1"/></edges>')
    net = rebuilt("-e", "narrow.xml", "--tls.rebuild")
    found = [each for each in measured(net=net, penetration=0.2).summary["map_faults"] if each["kind"] == "lanes"]
    assert {each["junction"] for each in found} == {"J1"} and all(
        "State St eastbound" in each["fault"] for each in found
    )
    assert "discharges" in found[0]["fault"]


def test_a_missing_turn_pocket_shows_in_probes_that_pass_each_other():
    found = measured(arterial_feed(days=range(4)), net=GUESSED).summary["map_faults"]
    passed = [each for each in found if each["kind"] == "lanes"]
    assert "101" in {each["junction"] for each in passed} and all("Street" in each["fault"] for each in passed)


def test_a_signal_that_is_not_there_is_named_and_not_simulated():
    street = rebuilt("--tls.unset", "J2")
    summary = planned(feed(net=street), BRIEF | {"rounds": 0, "generations": 0}, penetration=0.2).summary
    assert (
        faults(summary) == [("J2", "no signal")] and "no signal" in summary["periods"][0]["signals"][1]["why_no_change"]
    )
    through = [
        each
        for each in summary["periods"][0]["fit"]["movements"]
        if each["junction"] == "J2" and "bound through" in each["movement"]
    ]
    assert min(each["simulated_s"] for each in through) < 8


def test_a_free_running_signal_between_fixed_ones_is_not_coordinated():
    logic = next(each for each in ET.parse(CORRIDOR).iter("tlLogic") if each.get("id") == "J2")
    logic.attrib |= {"type": "actuated", "programID": "free"}
    for phase in (each for each in logic if "y" not in each.get("state")):
        phase.attrib |= {"minDur": "5", "maxDur": "40"}
    entries = measured(feed(additional=ET.tostring(logic, "unicode"))).summary["inferred_timing"]
    assert [each["verdict"] for each in entries] == ["fixed-time", "not fixed-time", "fixed-time"]
