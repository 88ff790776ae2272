"""Quality control of whole windows: each sensor alone, and against the other sensors."""
