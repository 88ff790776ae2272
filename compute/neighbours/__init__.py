"""Drift checks that compare a station's sensors with those of neighbouring stations."""
