"""Mastwatch: a real-time monitor for weather masts. The public Python API is `mastwatch.compute`."""

__version__ = "0.1.0"
