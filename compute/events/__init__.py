"""Events: sensor faults, drift alerts and changes of roughness."""
