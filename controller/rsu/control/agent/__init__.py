"""A learning agent as a controller: what it observes, and how its actions become requests."""
