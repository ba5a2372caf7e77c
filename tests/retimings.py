"""Runs of `retime` that are quick enough for tests."""

from bought import CORRIDOR, feed
from cities import as_known

from controller import retime

QUICK = {
    "plans": {"cycles_tried": 2},
    "check": {"longest_s": 900, "rounds": 2, "choosing_seeds": 1, "generations": 1, "variants": 2},
}
BRIEF = {"longest_s": 300, "rounds": 1}  # a check that will do where the size of the gain is not at issue


def measured(reports=None, **options):
    options = {"net": CORRIDOR, "plans": False, "report": False, "jobs": 1, "out": "out", "overwrite": True} | options
    return retime(reports=reports or feed(), **options)


def planned(reports=None, check=None, **options):
    quick = QUICK | {"check": QUICK["check"] | (check or {})}
    return measured(reports, **{"plans": True, "seeds": 3, "rsu": {"retiming": quick}} | options)


def unhindered(net=CORRIDOR):
    """Options under which a new plan owes no more than the plan in place gives, to judge the search by."""
    return {"net": as_known(net), "no_crosswalks": ["J1", "J2", "J3"]}
