"""Drift detection: daily comparisons between sensors, their baselines, and the sensor at fault."""
