"""Estimates from the observations: fluxes, wind, roughness, ET0 and their quality. Each module gives its columns."""
