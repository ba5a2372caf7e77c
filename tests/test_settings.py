from pathlib import Path

import pytest
from helpers import edited, junction_of

from controller import InputError
from controller.settings.run import run_settings
from controller.settings.scenario import load_scenario


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("counts", "cuonts", r"line 8: arms.west.cuonts: unknown key. Did you mean 'counts'\?"),
        ("  west:", "  wets:", r"line 4.*Did you mean 'west'"),
        ("[right, straight]", "[rigth, straight]", r"line 6.*Did you mean 'right'"),
        ("[right, straight]", "[straight]", "no lane is marked right"),
        ("[right, straight]", "[right, left]", "markings cross"),
        ("straight: 50", "straight: -5", "greater than or equal to 0"),
        ("straight: 50", "straight: .nan", "valid number"),
        ("straight: 50", "straight: 50000", "vehicles a second"),
        ("straight: 50", "straight: 50, straight: 60", "line 8.*given twice"),
        ("green: [west]", "green: [west_2]", "no signal head"),
        ("green: [west]", "green: [west_0]", "no phase is green for straight from west_1"),
        ("yellow: [west]", "green: [west]", "Put a yellow before it"),
        ("version: 1", "version: 2", "Upgrade"),
        ("    lanes", "\tlanes", "line 5.*tabs"),
    ],
)
def test_a_bad_scenario_names_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        load_scenario(edited("S3", old, new))


def test_crossing_greens_are_refused():
    with pytest.raises(InputError, match="straight across each other"):
        load_scenario(edited("crossing", "green: [west]", "green: [west, north]"))


def test_our_conflicts_cover_sumos():
    movements = load_scenario("crossing").movements
    assert all(movements[a].crosses(movements[b]) for a, b in junction_of("crossing").conflicts)
    assert len(junction_of("crossing").conflicts) > 80


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.upper().encode(),
        lambda text: (text.replace("    counts: ", "\u00a0   counts:\u00a0") + "duration:\n").encode(),
        lambda text: ("# Straße\n" + text).encode("cp1252"),
    ],
)
def test_a_scenario_reads_however_it_was_saved(save):
    Path("saved.yaml").write_bytes(save(Path(edited("S3")).read_text()))
    saved, clean = load_scenario("saved.yaml"), load_scenario("S3")
    assert (saved.arms, saved.phases) == (clean.arms, clean.phases)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": "1.5"}, "p: should be less than or equal to 1"),
        ({"p": "0,5"}, "p: '0,5' is ambiguous"),
        ({"seed": "-1"}, "seed: should"),
        ({"step_length": "0.3"}, "--step-length: a second must hold"),
        ({"sumo_args": '"open'}, "--sumo-args: No closing"),
        ({"scenario": "lopsidde"}, "Did you mean 'lopsided'"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run_settings(**{"scenario": "S3", **options})


def test_a_config_finds_its_scenario_beside_it():
    Path("study").mkdir()
    edited("S1", name="study/mine.yaml")
    Path("study/run.yaml").write_text("scenario: mine.yaml\nStep-Length: 0.5\nrsu: {gap_m: 2, reach_m: 90}\n")
    settings = run_settings("study/run.yaml", rsu={"gap_m": 3})
    assert (settings.name, settings.step_length, settings.rsu.gap_m, settings.rsu.reach_m) == ("mine", 0.5, 3, 90)
    assert run_settings("field-radio").gps_noise == 5
