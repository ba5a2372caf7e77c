"""Reports and signal states in, events out: ordering, map matching, probe tracks and position noise."""
