"""Feeds whose days differ, and probes that are not cars with a report every three seconds."""

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from bought import dated, feed, simulated
from helpers import ROOT
from retimings import measured

CHICAGO = ROOT.parent / "shared" / "streets" / "chicago"


def days(*numbers):
    return [simulated(number % 2 + 1)[0] for number in numbers]


def test_a_new_plan_has_its_date_and_is_the_one_in_place():
    each = [rows.assign(time=rows["time"] + 20 * (n >= 3)) for n, rows in enumerate(days(*range(5)))]
    summary = measured(dated(each, range(5))).summary
    assert summary["timing_changes"] == [{"junction": name, "date": "2025-03-13"} for name in ("J1", "J2", "J3")]
    assert [each["offset_s"] for each in summary["inferred_timing"]] == pytest.approx([20] * 3, abs=1)
    assert any("new timing since 2025-03-13" in each for each in summary["warnings"])


def test_days_a_year_apart_are_all_kept():
    summary = measured(dated(days(0, 1, 2), (-392, -391, 0))).summary
    assert not summary["reports"]["dropped"] and not summary["timing_changes"]
    assert {each["cycle_s"] for each in summary["inferred_timing"]} == {90}


@pytest.mark.parametrize(("form", "options"), [("%Y-%m-%dT%H:%M:%S", {}), ("%d %b %Y %H:%M:%S ", {"from_": "19:00"})])
def test_times_with_their_own_offset_are_local(form, options):
    rows = pd.read_csv(dated(days(0, 1), (3, 4)))
    rows["time"] = [f"{datetime.fromtimestamp(each + 19 * 3600, UTC):{form}}-07:00" for each in rows["time"]]
    rows.to_csv("local.csv", index=False)
    result = measured("local.csv", penetration=0.2, **options)
    table = result.to_pandas("movements")
    assert (
        set(zip(table["days"], table["from"])) == {("weekdays", "19:00")} and not result.summary["reports"]["dropped"]
    )


def test_offsets_that_change_with_the_clocks_give_a_zone_that_does():
    rows = pd.read_csv(dated(days(0, 1), (-3, 0)))  # summer time began on the Sunday between
    local = pd.to_datetime(rows["time"] + 7 * 3600, unit="s").dt.tz_localize("America/Chicago")
    rows.assign(time=local).to_csv("local.csv", index=False)
    result = measured("local.csv", penetration=0.2)
    assert set(result.to_pandas("movements")["from"]) == {"07:00"} and not result.summary["timing_changes"]


def test_thin_days_are_named_and_left_out():
    lost = measured(dated(days(0, 3, 4), (0, 3, 4)), penetration=0.2).to_pandas("ranking")["vehicle_hours_lost"].sum()
    each = days(*range(5))
    each[1:3] = [rows[pd.factorize(rows["id"])[0] % 4 == 0] for rows in each[1:3]]
    result = measured(dated(each, range(5)), penetration=0.2)
    assert result.to_pandas("ranking")["vehicle_hours_lost"].sum() == pytest.approx(lost, rel=0.02)
    (warning,) = result.summary["warnings"]
    assert "2025-03-11 (2" in warning and "2025-03-12 (2" in warning and "2025-03-13" not in warning


def by_movement(path, **options):
    result = measured(path, penetration=0.2, **options)
    table = result.to_pandas("movements").set_index(["junction", "movement"])
    return table[table["probes"] >= 30], result.summary


def test_units_that_report_every_twenty_metres_and_give_no_speed():
    (clean, _), rows = by_movement(feed()), pd.read_csv("feed.csv").sort_values(["id", "time"])
    driven_m = (3 * rows["speed"]).groupby(rows["id"]).cumsum()
    rows[~rows.assign(mark=driven_m // 20).duplicated(["id", "mark"])].iloc[:, :4].to_csv("sparse.csv", index=False)
    sparse, summary = by_movement("sparse.csv")
    assert [each["cycle_s"] for each in summary["inferred_timing"]] == [90] * 3
    assert all(abs((each["offset_s"] + 45) % 90 - 45) <= each["offset_error_s"] for each in summary["inferred_timing"])
    assert (sparse["stops"] - clean["stops"]).abs().mean() < 0.1 < clean["stops"].min()
    assert (sparse["control_delay_s"] - clean["control_delay_s"]).abs().mean() < 3


@pytest.mark.parametrize(("lane", "at_m"), [("WJ1_0", 150), ("J1J2_0", 30), ("WJ1_0", -3)])
def test_a_buss_dwell_is_no_control_delay(lane, at_m):
    def buses(stop):
        flow = f'<flow id="b" type="bus" from="WJ1" to="J2J3" end="4200" period="113" departSpeed="max">{stop}</flow>'
        Path(name := f"{bool(stop)}.rou.xml").write_text(f'<routes><vType id="bus" vClass="bus"/>{flow}</routes>')
        rows = simulated(1, end_s=4200, share=1, flows=Path(name).resolve())[0]
        return by_movement(dated([rows], [0]))[0].loc["J1", "State St eastbound through"]

    plain, stopping = buses(""), buses(f'<stop lane="{lane}" endPos="{at_m}" duration="20"/>')
    # Near the line a bus brakes only once for the stop and the red, and that loss of some 8 s goes to the stop.
    assert -9 < stopping["control_delay_s"] - plain["control_delay_s"] < 2
    assert stopping["blockage"] == 0
    assert at_m < 0 or stopping["stops"] == pytest.approx(plain["stops"], abs=0.1)  # at the line, most miss their green


@pytest.mark.skipif(not CHICAGO.exists(), reason="needs ../shared")
def test_the_cycles_of_chicago():
    true = dict.fromkeys(("Harrison_Ashland", "Roosevelt_Ashland"), (90, 100))
    true |= dict.fromkeys(("Harrison_Morgan", "Harrison_Racine"), (100,))
    true |= dict.fromkeys(("Harrison_Loomis", "Taylor_Loomis", "Taylor_Racine"), (65,))
    files = {"net": CHICAGO / "chicago.net.xml", "timezone": "America/Chicago"}
    summary = measured(CHICAGO / "shuttles.csv.gz", **files, plans=True).summary
    assert summary["gain"] is None and any("So few are a fleet" in each for each in summary["warnings"])
    entries = summary["inferred_timing"]
    found = [each for each in entries if each["cycle_s"] and each["junction"] in true]
    assert all(each["cycle_s"] in true[each["junction"]] for each in found)
    assert len({each["junction"] for each in found}) >= 6
    assert all(each["runs_through_midnight"] == (each["cycle_s"] == 65) for each in found)
