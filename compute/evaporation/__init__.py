"""Radiation and reference evapotranspiration."""
