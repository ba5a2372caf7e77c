"""Environments for reinforcement learning, as thin loops over the engine. docs/learning.md is their manual."""
