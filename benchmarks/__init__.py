"""Measurements of accuracy, detection and speed. Each module runs as `python -m benchmarks.NAME`."""
