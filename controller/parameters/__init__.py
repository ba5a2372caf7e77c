"""Every number that shapes what an RSU does, with its unit, its meaning and its source.

`python run_sim.py parameters` lists them, and the `rsu` key of a settings file sets any of them.
"""
