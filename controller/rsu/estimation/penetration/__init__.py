"""The penetration rate p: from how densely probes stand in the queues, from loops, and from other junctions."""
