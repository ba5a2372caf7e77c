"""recorded/record.py says how to record figures.json anew. The tracker has some room, because its particles take other
paths after the least change in rounding."""

import json

import pytest
from recorded.record import CASES, HERE, figures


@pytest.mark.parametrize("case", CASES)
def test_the_figures_are_as_recorded(case):
    recorded, now = json.loads((HERE / "figures.json").read_text("utf-8"))[case], figures(case, ".")
    if case == "adaptive":  # its traffic follows the tracker, and so takes another course too
        assert now["delay_s"] == pytest.approx(recorded["delay_s"], rel=0.15)
        return
    for name in ("delay_s", "p", "red_s", "exact"):
        assert now[name] == pytest.approx(recorded[name], abs=2e-3), name
    assert now["mae"] == pytest.approx(recorded["mae"], rel=0.05)
    assert now["tracker"] == pytest.approx(recorded["tracker"], abs=0.3)
