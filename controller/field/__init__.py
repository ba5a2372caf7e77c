"""Readers of recorded reports and signal states."""
