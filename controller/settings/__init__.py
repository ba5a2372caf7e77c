"""Scenarios and run settings, validated."""
