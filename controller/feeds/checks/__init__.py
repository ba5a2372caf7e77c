"""Checks a feed against itself and the map, and mends what is certain."""
