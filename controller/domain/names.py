"""The few names of estimators and controls that mean something outside their own folders."""

DEFAULT_ESTIMATOR = "tracker"  # control runs on it unless told otherwise, and the columns `low` and `high` are its own
HINDSIGHT = "hindsight"  # the one estimator that uses later reports. No RSU runs it, so no controller can read it
TRUTH = "truth"  # what --control-from calls the true queues
SUMO_CONTROLS = ("actuated", "delay-based")  # SUMO runs these itself, from detectors that see every vehicle
EVEN_SPLIT = "even-split"  # the baseline of lane advice
QUOTA_CONTROLS = ("balance", EVEN_SPLIT)  # their advice is dealt out in turn, and any other by a coin toss
EMISSIONS = ("fuel_g", "co2_g")  # the measures that --emissions adds
