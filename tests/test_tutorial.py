"""The tutorial's commands run as they are written, and give what it says."""

import json
import re
import shlex
from pathlib import Path

from helpers import ROOT, printed


def test_the_tutorial(simulated):
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    Path("my-junction.yaml").write_text(re.search("```yaml\n(.*?)```", page, re.DOTALL)[1], "utf-8")
    commands = re.findall(r"^    python run_sim.py (.*)", page, re.MULTILINE)
    outputs = [printed(*shlex.split(command)) for command in commands]
    first, *helped = (
        json.loads(Path(f"results/{name}/summary.json").read_text()) for name in ("first", "lopsided", "mine")
    )
    assert len(outputs) == 5 and first["mae_total"]["tracker"] < first["mae"]["tracker"]
    assert all(each["delay_s"] < 0.9 * each["compared"][0]["delay_s"] for each in helped)
    assert "`adaptive` cuts delay by" in outputs[3] and Path("results/errors/publication/error-against-p.pdf").exists()
