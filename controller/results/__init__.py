"""Scores and result files."""
