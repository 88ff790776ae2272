"""Whether the instruments and the site are as they were: faults, drift, roughness change and their events."""
