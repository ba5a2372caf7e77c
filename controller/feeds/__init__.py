"""Recorded files in, clean tables out."""
