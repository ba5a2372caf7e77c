"""The cost of the loop on S3 at p = 0.5, against a libsumo loop that only steps."""

from common import PAPER_ESTIMATORS, loop_ratio

for step_s in (0.1, 1.0):
    ours, bare, ratio = loop_ratio(
        scenario="S3", p=0.5, control="none", step_length=step_s, estimators=PAPER_ESTIMATORS
    )
    print(f"step {step_s:g} s, the paper's four estimators: {ours:.2f} s against {bare:.2f} s, ratio {ratio:.2f}")
