"""Makes a SUMO network from what an engineer has: an OpenStreetMap extract, or a Synchro model."""
