"""A SUMO network in, junction maps out."""
