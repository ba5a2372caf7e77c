"""A few runs and replays, and the figures of them that a change of the code must not move by accident.

To record them anew, after a change that is meant to move them: python tests/recorded/record.py
"""

import json
import tempfile
from pathlib import Path

import controller

HERE = Path(__file__).resolve().parent
RUNS = {
    "the README's run": {"scenario": "S3", "p": 0.5},
    "the laws with a poor radio": {"scenario": "lopsided", "gps_noise": 5, "loss": 0.2, "duration": 900},
    "known, in half steps": {"scenario": "lead", "known": True, "step_length": 0.5, "duration": 500},
    "three lanes": {"scenario": "three-lanes", "control": "none", "p": 0.2, "duration": 900},
    "a cross street pays": {"scenario": "crossing", "seed": 102, "duration": 900},
    "adaptive": {"scenario": "crossing", "control": "adaptive", "duration": 600},
}
CASES = [*RUNS, "a replay", "a replay, sampled"]


def figures(case, folder):
    quiet = {"report": False, "out": Path(folder, "out"), "overwrite": True}
    if case in RUNS:
        result = controller.run(**RUNS[case], compare=False, **quiet)
    else:
        source = Path(folder, "source")
        controller.run("S1", p=1, control="none", duration=600, record=True, report=False, out=source, overwrite=True)
        result = controller.replay(config=source / "rsu.yaml", p=0.3 if "sampled" in case else None, **quiet)
    queues = result.to_pandas()
    by_minute = queues.groupby(queues["time"] // 60)[["red_s", "exact", "tracker"]].mean().fillna(0).round(3)
    summary = result.summary
    return {
        "delay_s": summary["delay_s"],
        "p": summary["p_estimate"],
        "mae": summary["mae"],
        **by_minute.to_dict("list"),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = [f"{json.dumps(case)}: {json.dumps(figures(case, scratch))}" for case in CASES]
    (HERE / "figures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
