"""The tracker: a recursive Bayesian estimate of every lane's queue. docs/tracker.md describes the model."""
