"""Breaks and trends in the roughness and the wind, and the homogenised wind series."""
