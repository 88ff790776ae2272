"""The atmospheric surface layer: similarity theory, wind profiles and roughness."""
